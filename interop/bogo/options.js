// Turns the runner's flags into Hushwire's options.
import { readFileSync } from 'node:fs';
import { decode } from '../../dist/codec/reader.js';
import { hpkeKemCurve } from '../../dist/crypto/hpke.js';
import { signatureSchemeById } from '../../dist/crypto/signature-schemes.js';
import { nodeProvider } from '../../dist/node/crypto/provider.js';
import { loadIdentity } from '../../dist/node/pki/identity.js';
import { CIPHER_SUITES } from '../../dist/tls/cipher-suites.js';
import { encodeEchConfigList, parseEchConfigList } from '../../dist/tls/ech/config.js';
import { EchKey } from '../../dist/tls/ech/key.js';
import { refuseHandshake } from '../../dist/tls/errors.js';
import { GROUPS } from '../../dist/tls/groups.js';
import { readScts } from '../../dist/tls/messages/certificate.js';
import { Unimplemented } from './flags.js';

export const base64 = (text) => new Uint8Array(Buffer.from(text, 'base64'));

/** `seen` gets what the library tells its callbacks, for the expectations to check. */
export async function clientOptions(flags, seen, sessionStore) {
  const identities = await loadIdentities(flags, seen);
  const echConfigs = flags['ech-config-list'] && base64(flags['ech-config-list']);
  return {
    ...commonOptions(flags),
    serverName: flags['host-name'] ?? 'localhost',
    sendServerName: flags['host-name'] !== undefined,
    alpn: protocolList(flags['advertise-alpn'] ?? ''),
    verifier: verifier(flags, seen),
    identity: flags['fail-cert-callback'] ? failingCallback : identities,
    ech: echConfigs || flags['enable-ech-grease'] ? 'auto' : 'off',
    echConfigs,
    // The runner's servers speak only the protocol of the test.
    echOuterAlpn: protocolList(flags['advertise-alpn'] ?? ''),
    sessionStore,
  };
}

export async function serverOptions(flags, seen) {
  const identities = await loadIdentities(flags, seen);
  const required = flags['require-any-client-certificate'];
  const alpn = flags['reject-alpn']
    ? 'none of those'
    : !flags['decline-alpn'] && flags['select-alpn'];
  if (alpn === '') throw new Unimplemented();
  return {
    ...commonOptions(flags),
    identity: flags['fail-cert-callback'] ? failingCallback : identities,
    alpn: alpn ? [alpn] : [],
    ...((required || flags['verify-peer']) && {
      clientVerifier: verifier(flags, seen),
      clientCertificate: required ? 'required' : 'optional',
    }),
    echKeys: echKeys(flags),
    preference: flags['server-preference'] ? 'server' : 'client',
    tickets: flags['no-ticket'] ? 0 : 2,
    configure(hello) {
      seen.hello = hello;
      if (flags['fail-early-callback']) throw refuseHandshake('handshake_failure');
    },
  };
}

/** The names in an ALPN list that is given as its bytes. */
export function protocolList(text) {
  const length = text.charCodeAt(0);
  return text === '' ? [] : [text.slice(1, 1 + length), ...protocolList(text.slice(1 + length))];
}

function commonOptions(flags) {
  return {
    minVersion: flags['no-tls12'] || Number(flags['min-version']) >= 0x0304 ? '1.3' : '1.2',
    maxVersion: flags['no-tls13'] || Number(flags['max-version']) === 0x0303 ? '1.2' : '1.3',
    cipherSuites: flags.cipher && cipherSuites(flags.cipher),
    groups: flags.curves?.map((id) => known(GROUPS.find((group) => group.id === Number(id))).name),
    signatureSchemes: flags['verify-prefs']?.map(schemeName),
    earlyData: flags['enable-early-data'],
    rawPublicKeys:
      flags['accepted-peer-cert-types'] && rawPublicKeys(flags['accepted-peer-cert-types']),
    certificateCompression: COMPRESSORS.filter(
      ({ id }) =>
        flags['install-cert-compression-algs'] ||
        id === Number(flags['install-one-cert-compression-alg']),
    ),
  };
}

function known(value) {
  if (value === undefined) throw new Unimplemented();
  return value;
}

function schemeName(id) {
  return known(signatureSchemeById(Number(id)));
}

/** BoringSSL's cipher string is about TLS 1.2 alone. */
function cipherSuites(list) {
  if (list === 'ALL' || list === 'DEFAULT') return undefined;
  const named = list
    .split(':')
    .map((entry) =>
      known(CIPHER_SUITES.find(({ name, aliases }) => [name, ...aliases].includes(entry))),
    );
  return [...CIPHER_SUITES.filter(({ version }) => version === '1.3'), ...named].map(
    ({ id }) => id,
  );
}

/** Hushwire takes certificates, or raw keys first and certificates too. A verifier does the rest. */
function rawPublicKeys(types) {
  return known({ 0: false, '2,0': true }[types.join()]);
}

function verifier(flags, seen) {
  return (peer) => {
    seen.peer = peer;
    return !(seen.retryFlags ?? flags)['verify-fail'];
  };
}

function failingCallback() {
  throw new Error('the test asked for that');
}

async function loadIdentities(flags, seen) {
  const [fallback, ...listed] = flags.credentials;
  const identities = [];
  for (const [index, credential] of [...listed, fallback].entries()) {
    if (!credential['key-file']) continue;
    const scts = credential['signed-cert-timestamps'];
    const identity = await loadIdentity({
      key: readFileSync(credential['key-file']),
      ...(credential.raw
        ? { rawPublicKey: true }
        : { cert: readFileSync(credential['cert-file']) }),
      ocspResponse: credential['ocsp-response'] && base64(credential['ocsp-response']),
      scts: scts && decode(base64(scts), readScts),
    });
    const sign = (scheme, message) => {
      seen.credential = credential.isDefault ? -1 : index;
      return identity.signer.sign(scheme, message);
    };
    const schemes = credential.schemes.length > 0 ? credential.schemes.map(schemeName) : undefined;
    identities.push({ ...identity, signer: { schemes, sign } });
  }
  return identities.length > 0 ? identities : undefined;
}

/** The first key's list is what stale clients get, so the retry configs go there. */
function echKeys(flags) {
  const entries = (flags['ech-server-config'] ?? []).map((text, index) => {
    const raw = base64(text);
    const [config] = parseEchConfigList(encodeEchConfigList([{ raw }]));
    return {
      config,
      key: base64(flags['ech-server-key'][index]),
      retry: flags['ech-is-retry-config'][index] === '1',
    };
  });
  const forRetry = entries.filter(({ retry }) => retry);
  return [...forRetry, ...entries.filter(({ retry }) => !retry)].map(({ config, key, retry }) => {
    const curve = hpkeKemCurve(config.kemId);
    const list = encodeEchConfigList(retry ? forRetry.map((entry) => entry.config) : [config]);
    return new EchKey(curve, nodeProvider.createAgreementKey(curve, key), list);
  });
}

/** The runner's mock algorithms, in the order that it expects: add four bytes, drop two, add one. */
const COMPRESSORS = [
  {
    id: 0xff02,
    compress: (data) => Uint8Array.of(1, 2, 3, 4, ...data),
    decompress: (data) => data.subarray(4),
  },
  {
    id: 0xff01,
    compress: (data) => data.subarray(2),
    decompress: (data) => Uint8Array.of(0, 0, ...data),
  },
  {
    id: 0xff03,
    compress: (data) => Uint8Array.of(7, ...data),
    decompress: (data) => data.subarray(1),
  },
];

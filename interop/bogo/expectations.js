// Checks what the runner's `-expect-` flags say must be true.
import { deepStrictEqual } from 'node:assert';
import { readFileSync } from 'node:fs';
import { SIGNATURE_SCHEMES } from '../../dist/crypto/signature-schemes.js';
import { readCertificates } from '../../dist/node/pki/certificates.js';
import { CIPHER_SUITES } from '../../dist/tls/cipher-suites.js';
import { GROUPS } from '../../dist/tls/groups.js';
import { encodeScts } from '../../dist/tls/messages/certificate.js';
import { VERSION_NUMBER } from '../../dist/tls/messages/client-hello.js';
import { protocolList } from './options.js';

const toBase64 = (bytes) => Buffer.from(bytes ?? []).toString('base64');
const idOf = (table, name) => table.find((entry) => entry.name === name).id;

/** Each flag's value, as we saw it. A switch expects `true`. */
const OBSERVED = {
  'expect-alpn': ({ info }) => info.alpn ?? '',
  'expect-server-name': ({ info }) => info.serverName,
  'expect-no-server-name': ({ info }) => info.serverName === undefined,
  'expect-version': ({ info }) => VERSION_NUMBER[info.tlsVersion],
  'expect-cipher': ({ info }) => idOf(CIPHER_SUITES, info.cipherSuite),
  'expect-curve-id': ({ info }) => idOf(GROUPS, info.group),
  'expect-peer-signature-algorithm': ({ info }) => SIGNATURE_SCHEMES[info.peerSignatureScheme]?.id,
  'expect-hrr': ({ info }) => info.helloRetried,
  'expect-no-hrr': ({ info }) => !info.helloRetried,
  'expect-no-peer-cert': ({ info }) => info.peerFingerprint === undefined,
  'expect-peer-certificate-type': ({ info }) =>
    info.peerFingerprint && info.peerCertificates.length === 0 ? 2 : 0,
  'expect-peer-rpk-sha256': ({ info }) => info.peerFingerprint?.replace('sha256//', ''),
  'expect-accept-early-data': ({ info }) => info.earlyData,
  'expect-no-offer-early-data': ({ offeredEarlyData }) => !offeredEarlyData,
  'expect-ocsp-response': ({ peer }) => toBase64(peer.ocspResponse),
  'expect-signed-cert-timestamps': ({ peer }) => toBase64(encodeScts(peer.scts)),
  'expect-no-ech-name-override': ({ peer }) => !peer.echRejected,
  'expect-selected-credential': ({ credential }) => credential ?? -1,
  'expect-quic-transport-params': ({ transportParameters }) => toBase64(transportParameters),
  // Our TLS 1.2 exporter works only with the extended master secret.
  'expect-extended-master-secret': ({ connection }) =>
    connection.exportKeyingMaterial(1, 'test').length === 1,
};

/** Checks a finished handshake. */
export function checkHandshake(flags, seen, isResume) {
  const { info } = seen;
  for (const [flag, observe] of Object.entries(OBSERVED)) {
    if (flags[flag] !== undefined) same(flag, String(observe(seen)), String(flags[flag]));
  }
  same('resumed', info.resumed, isResume && !flags['expect-session-miss']);
  same('ECH accepted', info.ech === 'accepted', flags['expect-ech-accept'] === true);
  if (flags['expect-reject-early-data']) same('0-RTT accepted', info.earlyData, false);
  // The reasons are BoringSSL's own, so only whether it is `accept` can be checked.
  const reason = flags['expect-early-data-reason'];
  if (reason) same('0-RTT accepted', info.earlyData, reason === 'accept');
  const advertised = flags['expect-advertised-alpn'];
  if (advertised && flags.server) same('protocols', seen.hello.alpn, protocolList(advertised));
  if (flags['expect-peer-cert-file']) {
    const chain = (certificates) => certificates.map(({ raw }) => toBase64(raw));
    same(
      'chain',
      chain(info.peerCertificates),
      chain(readCertificates(readFileSync(flags['expect-peer-cert-file']))),
    );
  }
}

/** Checks a failed handshake. A mismatch throws, so the runner does not get the error it wants. */
export function checkFailure(flags, seen, error) {
  if (flags['expect-ech-retry-configs'] || flags['expect-no-ech-retry-configs']) {
    same('retry configs', toBase64(error.retryConfigs), flags['expect-ech-retry-configs'] ?? '');
  }
  const publicName = flags['expect-ech-name-override'];
  if (publicName && seen.peer) same('name verified', seen.peer.serverName, publicName);
}

/** Checks the session that a TLS 1.3 client got, if any. */
export function checkNewSession(flags, session) {
  if (flags['shim-shuts-down']) return;
  same('got a session', session !== undefined, !flags['expect-no-session']);
  if (session)
    same(
      'ticket allows 0-RTT',
      session.maxEarlyData > 0,
      flags['expect-ticket-supports-early-data'] === true,
    );
}

function same(what, actual, expected) {
  deepStrictEqual(actual, expected, `${what}: got ${actual}, expected ${expected}`);
}

import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, randomBytes, X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { readCertificates } from '../../src/node/pki/certificates.ts';
import { generateIdentity, loadIdentity } from '../../src/node/pki/identity.ts';
import { webPkiVerifier } from '../../src/node/pki/web-pki.ts';
import { runVerifier } from '../../src/pki/verifier.ts';
import { pinnedVerifier } from '../../src/pki/verifiers/pinned.ts';

const DAY = 86_400_000;
const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

/** A self-signed identity and a verifier that pins it. It takes a millisecond and no `openssl`. */
export async function quickIdentity(names = LOOPBACK, keyType = 'P-256') {
  const identity = await generateIdentity({ names, keyType });
  return { identity, verifier: pinnedVerifier([identity.fingerprint]) };
}

/** A root CA whose certificates all come from the `openssl` command. */
export function createCa(options = {}) {
  return new Issued(undefined, { subject: `/CN=Test Root ${++count}`, ca: true, ...options });
}

/** A self-signed leaf from `openssl`. */
export function selfSigned(options = {}) {
  return new Issued(undefined, options);
}

/** The time so many days from now. */
export function daysFromNow(days) {
  return new Date(Date.now() + days * DAY);
}

/** What a verifier would be given for a server that sent these certificates. */
export function peerWith(certificates, overrides = {}) {
  const chain = readCertificates(certificates.map((each) => each.cert ?? each));
  return {
    role: 'server',
    chain,
    publicKey: chain[0]?.publicKey,
    fingerprint: chain[0]?.fingerprint,
    serverName: 'localhost',
    port: 443,
    echRejected: false,
    ocspResponse: undefined,
    scts: [],
    time: new Date(),
    provider: nodeProvider,
    ...overrides,
  };
}

/** Resolves to `accepted`, or to the code with which the verifier refuses. */
export function outcomeOf(verifier, peer) {
  return runVerifier(verifier, peer).then(
    () => 'accepted',
    (error) => error.code,
  );
}

/** Runs `openssl`, and gives its standard output. */
export function openssl(...args) {
  return execFileSync('openssl', args.flat(), { stdio: 'pipe' });
}

/** A new path in a folder that goes when the test file ends. With `content`, it is written. */
export function scratchFile(name, content) {
  folder ??= mkdtempSync(join(tmpdir(), 'hushwire-test-'));
  const path = join(folder, `${++count}-${name}`);
  if (content !== undefined) writeFileSync(path, content);
  return path;
}

let folder;
let count = 0;
afterAll(() => folder && rmSync(folder, { recursive: true, force: true }));

/**
 * A key and its certificate, as PEM in `key`, `cert` and `chain` (with the intermediates), and on
 * disk in `keyFile`, `certFile` and `chainFile`. The options:
 *
 * - `names`: DNS names, addresses, or `URI:` and `email:` entries. By default those of loopback.
 * - `subject`: as in `/O=Example/CN=Name`.
 * - `keyType`: `P-256` (default), `P-384`, `P-521`, `Ed25519`, `RSA-<bits>` or `RSA-PSS`.
 * - `key`: a PEM key to use again, as for cross-signing.
 * - `notBefore`, `notAfter`: dates. By default from yesterday for 30 days.
 * - `digest`, `signOptions`: the hash, and a list of values for `-sigopt`.
 * - `extensions`: OpenSSL's names and values, over the defaults. `undefined` leaves one out.
 * - `sections`: more of the config file, for extensions that refer to a section.
 */
class Issued {
  constructor(issuer, options) {
    const { ca = false, names = ca ? [] : LOOPBACK, keyType = 'P-256' } = options;
    this.issuer = issuer;
    this.subject = options.subject ?? `/CN=${ca ? `Test CA ${++count}` : (names[0] ?? 'leaf')}`;
    this.key = options.key ?? generateKey(keyType);
    this.keyFile = scratchFile('key.pem', this.key);
    this.cert = this.#sign(options, { ...defaultExtensions(ca, names), ...options.extensions });
    this.certFile = scratchFile('cert.pem', this.cert);
    this.chain = this.cert + (issuer?.issuer ? issuer.chain : '');
    this.chainFile = scratchFile('chain.pem', this.chain);
  }

  /** A leaf that this CA signs. */
  issue(options = {}) {
    return new Issued(this, options);
  }

  /** A CA that this CA signs. */
  intermediate(options = {}) {
    return new Issued(this, { ca: true, ...options });
  }

  /** Resolves to the identity of this key and chain. */
  identity(options = {}) {
    return loadIdentity({ cert: this.chain, key: this.key, ...options });
  }

  /** A web PKI verifier that trusts only this certificate. */
  verifier(options = {}) {
    return webPkiVerifier({ roots: this.cert, ...options });
  }

  /** A PEM CRL from this CA. */
  crl({ revoked = [], thisUpdate = daysFromNow(-1), nextUpdate = daysFromNow(7) } = {}) {
    const database = scratchFile('index', revoked.map((each) => indexLine(each, 'R')).join(''));
    const dates = ['-crl_lastupdate', stamp(thisUpdate), '-crl_nextupdate', stamp(nextUpdate)];
    const signer = ['-cert', this.certFile, '-keyfile', this.keyFile];
    return openssl('ca', '-gencrl', '-config', caConfig(database), signer, dates).toString();
  }

  /** A DER OCSP response on `leaf`, good for a day: `good`, `revoked` or `unknown`. */
  ocsp(leaf, { status = 'good', signer = this, args = [] } = {}) {
    const line = status === 'unknown' ? '' : indexLine(leaf, status === 'good' ? 'V' : 'R');
    const out = scratchFile('ocsp.der');
    openssl(
      ['ocsp', '-index', scratchFile('index', line), '-CA', this.certFile, '-ndays', '1'],
      ['-rsigner', signer.certFile, '-rkey', signer.keyFile, '-respout', out, ...args],
      ['-issuer', this.certFile, '-cert', leaf.certFile, '-no_nonce', '-noverify'],
    );
    return readFileSync(out);
  }

  #sign(options, extensions) {
    const { notBefore = daysFromNow(-1), notAfter = daysFromNow(30) } = options;
    const lines = Object.entries(extensions).filter(([, value]) => value !== undefined);
    const section = `[extensions]\n${lines.map((line) => line.join(' = ')).join('\n')}`;
    const config = caConfig(scratchFile('index', ''), `${section}\n${options.sections ?? ''}`);
    const request = scratchFile('csr');
    openssl('req', '-new', '-utf8', '-key', this.keyFile, '-subj', this.subject, '-out', request);
    const { issuer } = this;
    return openssl(
      ['ca', '-batch', '-notext', '-preserveDN', '-config', config, '-in', request],
      ['-keyfile', (issuer ?? this).keyFile, '-md', options.digest ?? 'default'],
      issuer ? ['-cert', issuer.certFile] : '-selfsign',
      ['-startdate', stamp(notBefore), '-enddate', stamp(notAfter), '-extensions', 'extensions'],
      (options.signOptions ?? []).flatMap((option) => ['-sigopt', option]),
    ).toString();
  }
}

function generateKey(keyType) {
  const encoding = { privateKeyEncoding: { type: 'pkcs8', format: 'pem' } };
  const make = (type, options) => generateKeyPairSync(type, { ...options, ...encoding }).privateKey;
  if (keyType === 'Ed25519' || keyType === 'Ed448') return make(keyType.toLowerCase());
  if (keyType === 'RSA-PSS') return make('rsa-pss', { modulusLength: 2048 });
  if (keyType.startsWith('RSA')) return make('rsa', { modulusLength: +keyType.slice(4) || 2048 });
  return make('ec', { namedCurve: keyType });
}

function defaultExtensions(ca, names) {
  const entry = (name) => (isIP(name) ? `IP:${name}` : name.includes(':') ? name : `DNS:${name}`);
  return {
    basicConstraints: `critical,CA:${ca ? 'TRUE' : 'FALSE'}`,
    keyUsage: `critical,${ca ? 'keyCertSign,cRLSign' : 'digitalSignature'}`,
    extendedKeyUsage: ca ? undefined : 'serverAuth,clientAuth',
    subjectAltName: names.map(entry).join(',') || undefined,
  };
}

function caConfig(database, more = '') {
  const serial = () => scratchFile('serial', `4${randomBytes(8).toString('hex').slice(1)}\n`);
  const settings = { database, serial: serial(), crlnumber: serial(), new_certs_dir: folder };
  const lines = Object.entries(settings).map(
    ([name, path]) => `${name} = ${path.replaceAll('\\', '/')}`,
  );
  const head = '[ca]\ndefault_ca = own\n[policy]\n[own]\npolicy = policy\ndefault_md = default';
  return scratchFile('ca.cnf', [head, ...lines, more, ''].join('\n'));
}

function indexLine({ cert, subject }, status) {
  const revocation = status === 'R' ? `${stamp(daysFromNow(-1)).slice(2)},keyCompromise` : '';
  const serial = new X509Certificate(cert).serialNumber;
  return `${[status, '491231235959Z', revocation, serial, 'unknown', subject + serial].join('\t')}\n`;
}

function stamp(date) {
  return date.toISOString().replace(/[-:T]|\.\d+/g, '');
}

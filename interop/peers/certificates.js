import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';

const KEY_COMMANDS = {
  // SEC1 after an EC PARAMETERS block, which is how the interop runner hands keys over.
  'P-256': 'ecparam -genkey -name prime256v1',
  'P-384': 'ecparam -genkey -name secp384r1',
  'P-521': 'ecparam -genkey -name secp521r1',
  Ed25519: 'genpkey -algorithm ed25519',
  RSA: 'genpkey -algorithm rsa -pkeyopt rsa_keygen_bits:2048',
  'RSA-PSS': 'genpkey -algorithm rsa-pss -pkeyopt rsa_keygen_bits:2048',
};

/** A certificate authority run by `openssl`. Everything that it gives is a path in `folder`. */
export class Authority {
  /** The root certificate. */
  root;
  #folder;
  #issuer;

  /** With `intermediates`, leaves come with so many more certificates, each of about 1 KB. */
  constructor(folder, { intermediates = 0 } = {}) {
    this.#folder = folder;
    const extensions = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
    this.#issuer = this.#certify(`Root ${randomBytes(4).toString('hex')}`, 'P-256', extensions);
    this.root = this.#issuer.cert;
    for (let depth = 1; depth <= intermediates; depth++) {
      const filler = `nsComment=${randomBytes(300).toString('hex')}`;
      this.#issuer = this.#certify(`Intermediate ${depth}`, 'P-256', [...extensions, filler]);
    }
  }

  /** A chain and key for servers and clients. The first name is also the common name. */
  issue(names, keyType = 'P-256') {
    const alternatives = names.map((name) => `${isIP(name) ? 'IP' : 'DNS'}:${name}`);
    return this.#certify(names[0], keyType, [
      'basicConstraints=critical,CA:FALSE',
      'extendedKeyUsage=serverAuth,clientAuth',
      `subjectAltName=${alternatives}`,
    ]);
  }

  /** A DER OCSP response that calls a leaf `good` or `revoked`. */
  ocspResponse({ cert }, status) {
    const [index, response] = [this.#newPath('txt'), this.#newPath('der')];
    const serial = openssl('x509 -noout -serial -in', cert).trim().split('=')[1];
    const state = status === 'good' ? 'V\t491231000000Z\t' : 'R\t491231000000Z\t200101000000Z';
    writeFileSync(index, `${state}\t${serial}\tunknown\t/CN=leaf\n`);
    const issuer = this.#issuer;
    openssl(
      'ocsp -no_nonce -ndays 1 -resp_no_certs',
      ...['-index', index, '-CA', issuer.cert, '-rsigner', issuer.cert, '-rkey', issuer.key],
      ...['-issuer', issuer.cert, '-cert', cert, '-respout', response],
    );
    return response;
  }

  /** The PEM public key of a leaf. */
  publicKey({ key }) {
    const path = this.#newPath('pem');
    openssl('pkey -pubout -in', key, '-out', path);
    return path;
  }

  #certify(commonName, keyType, extensions) {
    const [cert, key] = [this.#newPath('pem'), this.#newPath('key')];
    const issuer = this.#issuer;
    openssl(KEY_COMMANDS[keyType], '-out', key);
    openssl(
      'req -x509 -config /dev/null -days 2',
      ...['-subj', `/CN=${commonName}`, '-key', key, '-out', cert],
      ...(issuer ? ['-CA', issuer.cert, '-CAkey', issuer.key] : []),
      ...extensions.flatMap((extension) => ['-addext', extension]),
    );
    if (issuer && issuer.cert !== this.root) appendFileSync(cert, readFileSync(issuer.cert));
    return { cert, key };
  }

  #newPath(extension) {
    return join(this.#folder, `${randomBytes(6).toString('hex')}.${extension}`);
  }
}

function openssl(words, ...args) {
  return execFileSync('openssl', [...words.split(' '), ...args], {
    encoding: 'utf8',
    stdio: 'pipe',
  });
}

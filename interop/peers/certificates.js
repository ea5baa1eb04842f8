import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';

/** A P-256 authority run by `openssl`, for scripts. What it gives are paths in `folder`. */
export class Authority {
  /** The root certificate. */
  root;
  #folder;
  #issuer;

  /** With `intermediates`, leaves come with so many more certificates, each of about 1 KB. */
  constructor(folder, { intermediates = 0 } = {}) {
    this.#folder = folder;
    const extensions = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
    this.#issuer = this.#certify(`Root ${randomBytes(4).toString('hex')}`, extensions);
    this.root = this.#issuer.cert;
    for (let depth = 1; depth <= intermediates; depth++) {
      const filler = `nsComment=${randomBytes(300).toString('hex')}`;
      this.#issuer = this.#certify(`Intermediate ${depth}`, [...extensions, filler]);
    }
  }

  /** The certificate that signs leaves. */
  get issuer() {
    return this.#issuer.cert;
  }

  /** A chain and key for servers and clients. The first name is also the common name. */
  issue(names) {
    const alternatives = names.map((name) => `${isIP(name) ? 'IP' : 'DNS'}:${name}`);
    return this.#certify(names[0], [
      'basicConstraints=critical,CA:FALSE',
      'extendedKeyUsage=serverAuth,clientAuth',
      `subjectAltName=${alternatives}`,
    ]);
  }

  #certify(commonName, extensions) {
    const [cert, key] = [this.#newPath('pem'), this.#newPath('key')];
    const issuer = this.#issuer;
    // SEC1 after an EC PARAMETERS block, which is how the interop runner hands keys over.
    openssl('ecparam -genkey -name prime256v1', '-out', key);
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

import { equalBytes } from '../../codec/bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { nameOf } from '../describe.ts';
import { CertificateError } from '../errors.ts';
import { WORK_BUDGET } from '../limits.ts';
import { parsePublicKey } from '../public-key.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import { parseSignatureAlgorithm, type Signed } from '../x509/signed.ts';

/** The time and the budget of one verification, through which all of its costly steps go. */
export class Work {
  readonly provider: CryptoProvider;
  /** The time to judge at, in milliseconds since 1970. */
  readonly time: number;
  readonly #left: Record<keyof typeof WORK_BUDGET, number> = { ...WORK_BUDGET };

  constructor(provider: CryptoProvider, time: number) {
    this.provider = provider;
    this.time = time;
  }

  /** Throws `ERR_CERT_TOO_COMPLEX` once this kind of work is used up. */
  spend(kind: keyof typeof WORK_BUDGET, amount = 1): void {
    this.#left[kind] -= amount;
    if (this.#left[kind] >= 0) return;
    throw new CertificateError(
      'ERR_CERT_TOO_COMPLEX',
      `Checking the chain takes more than ${WORK_BUDGET[kind]} ${kind}. The peer should send only the certificates that lead to its root`,
    );
  }

  /** Throws unless `signer` made the signature. `describe` gives the start of the message. */
  async checkSignature(
    signed: Signed,
    signer: CertificateFields,
    describe: () => string,
  ): Promise<void> {
    const knownKey = goodSignatures.get(signed);
    if (knownKey && equalBytes(knownKey, signer.publicKey)) return;
    const algorithm = parseSignatureAlgorithm(signed.algorithm);
    if ('name' in algorithm) {
      const weak = algorithm.type === 'weak';
      throw new CertificateError(
        weak ? 'ERR_CERT_WEAK_SIGNATURE' : 'ERR_CERT_UNSUPPORTED_SIGNATURE',
        `${describe()} is signed with ${algorithm.name}, which is ${weak ? 'too weak' : 'not supported'}. Have it signed again with SHA-256 and RSA or ECDSA`,
      );
    }
    this.spend('signature checks');
    const key = parsePublicKey(signer.publicKey, `The key of the certificate ${nameOf(signer)}`);
    const holds =
      signed.signature[0] === 0 &&
      (key.type !== 'rsa-pss' || algorithm.type === 'rsa-pss') && // RFC 4055 §1.2
      (await this.provider.verify(key, algorithm, signed.message, signed.signature.subarray(1)));
    if (!holds) {
      throw new CertificateError(
        'ERR_CERT_BAD_SIGNATURE',
        `${describe()} was not signed by the key of ${nameOf(signer)}. It was altered, or comes from another issuer of that name`,
      );
    }
    goodSignatures.set(signed, signer.publicKey);
  }
}

/** Runs one attempt among several, and gives its refusal. A spent budget ends them all. */
export async function refusalOf(attempt: () => unknown): Promise<CertificateError | undefined> {
  try {
    await attempt();
    return undefined;
  } catch (error) {
    if (error instanceof CertificateError && error.code !== 'ERR_CERT_TOO_COMPLEX') return error;
    throw error;
  }
}

/** The key under which a signature held. That never changes, so it lasts as long as the object. */
const goodSignatures = new WeakMap<Signed, Uint8Array>();

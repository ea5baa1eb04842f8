import type { CryptoProvider, PrivateKey } from '../../crypto/provider.ts';
import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import { parseCertificate } from '../certificate.ts';
import { normalizeServerName } from '../names.ts';
import { KEY_TYPES, type KeyType } from './key-types.ts';
import { localIdentity, type LocalIdentity } from './local-identity.ts';
import { selfSignedCertificate } from './self-signed.ts';

/** The options of `generateIdentity`. */
export interface GenerateIdentityOptions {
  /** The DNS names, wildcards and IP addresses that the certificate is for. */
  readonly names?: readonly string[];
  /** The kind of key. Default `P-256`, which every peer supports. */
  readonly keyType?: KeyType;
  /** How many days the certificate lasts. Default `365`. */
  readonly days?: number;
  /** Make a raw public key (RFC 7250), with no certificate and so no `names` or `days`. */
  readonly rawPublicKey?: boolean;
}

/** Makes a new key and a self-signed certificate, which is valid from an hour before `now()`. */
export async function generateIdentity(
  options: GenerateIdentityOptions,
  { provider, now }: { readonly provider: CryptoProvider; readonly now: () => number },
): Promise<LocalIdentity> {
  rejectUnknownOptions('generateIdentity', options, ['names', 'keyType', 'days', 'rawPublicKey']);
  const { names, keyType = 'P-256', days, rawPublicKey = false } = options;
  if (rawPublicKey && (names ?? days) !== undefined) {
    throw invalidOption('rawPublicKey', 'makes no certificate, so it takes no "names" or "days"');
  }
  const subject = rawPublicKey ? undefined : readNames(names);
  const validity = validityFrom(now(), days);
  const privateKey = await generateKey(provider, keyType);
  const signingKey = await provider.importSigningKey(privateKey);
  const der = subject && (await selfSignedCertificate(provider, signingKey, subject, validity));
  return localIdentity(
    provider,
    der ? [parseCertificate(der, provider)] : [],
    privateKey,
    signingKey,
  );
}

const HOUR_MS = 3_600_000;
const MAX_DAYS = 36_500;

function readNames(names: unknown): string[] {
  if (!Array.isArray(names) || names.length === 0) {
    throw invalidOption('names', "needs a list of DNS names or addresses, such as ['localhost']");
  }
  const normalized = (names as string[]).map((name) => {
    if (typeof name !== 'string' || !name.startsWith('*.'))
      return normalizeServerName(name, 'names');
    const example = normalizeServerName(`a${name.slice(1)}`, 'names');
    if (example.split('.').length > 2) return `*${example.slice(1)}`;
    throw invalidOption('names', 'needs two labels after a wildcard, as in *.example.com');
  });
  return [...new Set(normalized)];
}

function validityFrom(now: number, days = 365): { notBefore: Date; notAfter: Date } {
  if (typeof days !== 'number' || !(days > 0 && days <= MAX_DAYS)) {
    throw invalidOption('days', `must be a number above 0 and at most ${MAX_DAYS}`);
  }
  // The early start is for peers whose clock is behind.
  const notBefore = now - HOUR_MS;
  return { notBefore: new Date(notBefore), notAfter: new Date(now + days * 24 * HOUR_MS) };
}

async function generateKey(provider: CryptoProvider, keyType: KeyType): Promise<PrivateKey> {
  switch (keyType) {
    case 'P-256':
    case 'P-384':
    case 'P-521':
      return {
        type: 'ec',
        curve: keyType,
        scalar: provider.createAgreementKey(keyType).exportPrivateKey(),
      };
    case 'Ed25519':
      return { type: 'ed25519', seed: provider.randomBytes(32) };
    case 'RSA-2048':
    case 'RSA-3072':
    case 'RSA-4096':
      return generateRsaKey(Number(keyType.slice('RSA-'.length)));
    default:
      throw invalidOption('keyType', `must be one of ${KEY_TYPES.join(', ')}`);
  }
}

async function generateRsaKey(modulusLength: number): Promise<PrivateKey> {
  const publicExponent = Uint8Array.of(1, 0, 1);
  const algorithm = { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256', modulusLength, publicExponent };
  const { privateKey } = await crypto.subtle.generateKey(algorithm, true, ['sign']);
  return { type: 'rsa', pkcs8: new Uint8Array(await crypto.subtle.exportKey('pkcs8', privateKey)) };
}

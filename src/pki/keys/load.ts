import { equalBytes, fromLatin1 } from '../../codec/bytes.ts';
import { unlessMalformed } from '../../codec/der.ts';
import { decodeText } from '../../codec/text.ts';
import type { CryptoProvider, PrivateKey, SigningKey } from '../../crypto/provider.ts';
import { schemeFitsKey, SIGNATURE_SCHEME_NAMES } from '../../crypto/signature-schemes.ts';
import { SIGNATURE_SCHEMES } from '../../crypto/signature-schemes.ts';
import { HushwireError, invalidOption, rejectUnknownOptions } from '../../errors.ts';
import { parseCertificate, type Certificate } from '../certificate.ts';
import { nameOf } from '../describe.ts';
import type { Identity, Signer } from '../identity.ts';
import { findObjects, readCertificateDer } from '../input.ts';
import type { CertificateSource, FileContent } from '../input.ts';
import { encodePublicKey, fingerprintOf, parsePublicKey, publicKeyBits } from '../public-key.ts';
import { localIdentity, type LocalIdentity } from './local-identity.ts';
import { damagedKey, readPrivateKey, type KeyDecrypter } from './private-key.ts';

/** The options of `loadIdentity`. */
export interface IdentityParts {
  /** The certificate and its intermediates, in any order. By default, those inside `key`. */
  readonly cert?: CertificateSource | undefined;
  /** The private key. By default, the one inside `cert`. */
  readonly key?: FileContent | undefined;
  /** Signs in place of `key`. It is asked for one signature at load, to check that it matches. */
  readonly signer?: Signer | undefined;
  /** Show the bare key (RFC 7250) and no certificate. With `signer`, `cert` is that public key. */
  readonly rawPublicKey?: boolean | undefined;
  /** A DER OCSP response to staple. */
  readonly ocspResponse?: Uint8Array | undefined;
  /** Signed certificate timestamps to staple, each a SerializedSCT (RFC 6962 §3.3). */
  readonly scts?: readonly Uint8Array[] | undefined;
}

/** What `loadIdentity` gives: a key that a signer holds cannot be written out. */
export type LoadedIdentity<Options> = Options extends { signer: Signer } ? Identity : LocalIdentity;

/** The keys of {@link IdentityParts}. */
export const LOAD_OPTION_NAMES = ['cert', 'key', 'signer', 'rawPublicKey', 'ocspResponse', 'scts'];

/** Makes an identity from the content of certificate and key files. The key cannot be encrypted. */
export async function loadIdentity<Options extends IdentityParts>(
  options: Options,
  { provider }: { readonly provider: CryptoProvider },
): Promise<LoadedIdentity<Options>> {
  rejectUnknownOptions('loadIdentity', options, LOAD_OPTION_NAMES);
  return (await assembleIdentity(options, provider, cannotDecrypt)) as LoadedIdentity<Options>;
}

/** The work of `loadIdentity`, for a runtime that can decrypt keys. */
export async function assembleIdentity(
  options: IdentityParts,
  provider: CryptoProvider,
  decrypt: KeyDecrypter,
): Promise<Identity> {
  const staples = readStaples(options);
  const identity = options.signer
    ? await withSigner(options, options.signer, provider)
    : await withKey(options, provider, decrypt);
  return { ...identity, ...staples };
}

async function withKey(
  { cert, key = cert as FileContent | undefined, rawPublicKey }: IdentityParts,
  provider: CryptoProvider,
  decrypt: KeyDecrypter,
): Promise<Identity> {
  if (key === undefined) throw invalidOption('key', 'is missing. Give "cert" and "key"');
  const privateKey = readKeyBeside(cert, key, decrypt);
  const signingKey = await importKey(provider, privateKey);
  const spki = encodePublicKey(signingKey.publicKey);
  parsePublicKey(spki, 'The private key');
  if (rawPublicKey) return localIdentity(provider, [], privateKey, signingKey);

  const certificates = readCertificates(cert ?? key, provider);
  const bits = publicKeyBits(spki);
  const leaf = certificates.find(({ publicKey }) =>
    unlessMalformed(() => equalBytes(publicKeyBits(publicKey), bits)),
  );
  if (!leaf) throw mismatch('private key', certificates[0]);
  return localIdentity(provider, orderChain(leaf, certificates), privateKey, signingKey);
}

/** Reads the key. If there is none, it says which of the two usual mistakes was made. */
function readKeyBeside(
  cert: IdentityParts['cert'],
  key: FileContent,
  decrypt: KeyDecrypter,
): PrivateKey {
  try {
    return readPrivateKey(key, decrypt);
  } catch (error) {
    if (!(error instanceof HushwireError) || error.code !== 'ERR_NOT_IN_INPUT') throw error;
    if (cert === key) error.message += '. Give the key as well';
    else if (holdsPemKey(cert)) error.message += '. The certificate and the key are swapped';
    throw error;
  }
}

function holdsPemKey(source: IdentityParts['cert']): boolean {
  const isContent = typeof source === 'string' || source instanceof Uint8Array;
  return isContent && decodeText(source).includes('PRIVATE KEY-----');
}

async function withSigner(
  { cert, key, rawPublicKey }: IdentityParts,
  signer: Signer,
  provider: CryptoProvider,
): Promise<Identity> {
  if (typeof signer.sign !== 'function') throw invalidOption('signer', 'needs a "sign" function');
  if (key !== undefined) throw invalidOption('signer', 'takes the place of "key": give only one');
  if (cert === undefined) throw invalidOption('cert', 'is missing, and "signer" needs it');
  const certificates = rawPublicKey ? [] : readCertificates(cert, provider);
  const leaf =
    certificates.find((each) => !certificates.some((other) => issues(each, other))) ??
    certificates[0];
  const publicKey =
    leaf?.publicKey ??
    findObjects(cert as FileContent, 'cert', 'public key', ['PUBLIC KEY'])[0]!.data;
  if (!(await signsFor(signer, publicKey, provider))) throw mismatch("signer's key", leaf);
  const chain = leaf ? orderChain(leaf, certificates) : [];
  return { chain, publicKey, fingerprint: fingerprintOf(provider, publicKey), signer };
}

/** No TLS signature covers text that starts like this, so the signature is of no other use. */
const PROBE = 'Hushwire checks that a signer matches its certificate';

async function signsFor(
  signer: Signer,
  spki: Uint8Array,
  provider: CryptoProvider,
): Promise<boolean> {
  const key = parsePublicKey(spki);
  const schemes = signer.schemes ?? SIGNATURE_SCHEME_NAMES;
  const unknown = schemes.find((scheme) => !SIGNATURE_SCHEME_NAMES.includes(scheme));
  if (unknown !== undefined) throw invalidOption('signer', `has the unknown scheme "${unknown}"`);
  const scheme =
    schemes.find((each) => schemeFitsKey(each, key, '1.3')) ??
    schemes.find((each) => schemeFitsKey(each, key, '1.2'));
  if (!scheme) return false;
  const signature = await signer.sign(scheme, fromLatin1(PROBE));
  if (!(signature instanceof Uint8Array))
    throw invalidOption('signer', 'must sign to a Uint8Array');
  return provider.verify(key, SIGNATURE_SCHEMES[scheme].algorithm, fromLatin1(PROBE), signature);
}

async function importKey(provider: CryptoProvider, key: PrivateKey): Promise<SigningKey> {
  try {
    return await provider.importSigningKey(key);
  } catch (cause) {
    throw damagedKey(cause);
  }
}

function readCertificates(source: CertificateSource, provider: CryptoProvider): Certificate[] {
  return readCertificateDer(source, 'cert')
    .filter((der, i, all) => all.findIndex((other) => equalBytes(der, other)) === i)
    .map((der) => parseCertificate(der, provider));
}

/** The leaf, then each one's issuer. The rest stay at the end, since they may be cross-signed. */
function orderChain(leaf: Certificate, certificates: readonly Certificate[]): Certificate[] {
  const rest = certificates.filter((each) => each !== leaf);
  const issuer = rest.find((each) => issues(each, leaf));
  return [leaf, ...(issuer ? orderChain(issuer, rest) : rest)];
}

function issues(issuer: Certificate, subject: Certificate): boolean {
  return issuer !== subject && equalBytes(issuer.fields.rawSubject, subject.fields.rawIssuer);
}

function readStaples({ ocspResponse, scts }: IdentityParts): Partial<Identity> {
  const isBytes = (value: unknown): boolean => value instanceof Uint8Array && value.length > 0;
  if (ocspResponse !== undefined && !isBytes(ocspResponse)) {
    throw invalidOption('ocspResponse', 'must be the bytes of a DER OCSP response');
  }
  if (scts !== undefined && !(Array.isArray(scts) && scts.every(isBytes))) {
    throw invalidOption('scts', 'must be a list of byte arrays');
  }
  return { ...(ocspResponse && { ocspResponse }), ...(scts && { scts }) };
}

function mismatch(what: string, certificate: Certificate | undefined): HushwireError {
  const other = certificate ? `certificate ${nameOf(certificate.fields)}` : 'public key';
  const message = `The ${what} does not match the ${other}. Check that the two were made together`;
  return new HushwireError('ERR_KEY_MISMATCH', message);
}

function cannotDecrypt(): never {
  throw new HushwireError(
    'ERR_KEY_PASSPHRASE',
    "The private key is encrypted. Load it with 'hushwire', or decrypt it with: openssl pkey -in FILE -out out.pem",
  );
}

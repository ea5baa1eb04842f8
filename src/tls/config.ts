import type { CryptoProvider } from '../crypto/provider.ts';
import { SIGNATURE_SCHEME_NAMES, type SignatureScheme } from '../crypto/signature-schemes.ts';
import { invalidOption } from '../errors.ts';
import type { Identity } from '../pki/identity.ts';
import { CIPHER_SUITES, type CipherSuite } from './cipher-suites.ts';
import type { TlsVersion } from './connection-info.ts';
import { type Group, GROUPS } from './groups.ts';
import type { CertificateCompressor, IdentitySource, Platform, TlsOptions } from './options.ts';
import { resolvePreferences } from './preferences.ts';
import type { SessionStore } from './session/store.ts';

/** The options of both sides, checked and with their defaults filled in. */
export interface Config {
  readonly provider: CryptoProvider;
  readonly now: () => number;
  /** Newest first. Each has at least one cipher suite. */
  readonly versions: readonly TlsVersion[];
  readonly cipherSuites: readonly CipherSuite[];
  readonly groups: readonly Group[];
  readonly signatureSchemes: readonly SignatureScheme[];
  readonly alpn: readonly string[];
  readonly sessionStore: SessionStore | undefined;
  readonly earlyData: boolean;
  readonly rawPublicKeys: boolean;
  readonly compressors: readonly CertificateCompressor[];
  readonly keyLog: ((line: string) => void) | undefined;
}

/** The keys of {@link TlsOptions}. */
export const OPTION_NAMES = [
  'alpn',
  'cipherSuites',
  'groups',
  'signatureSchemes',
  'minVersion',
  'maxVersion',
  'sessionStore',
  'earlyData',
  'rawPublicKeys',
  'certificateCompression',
  'keyLog',
  'provider',
] as const satisfies readonly (keyof TlsOptions)[];

/** Checks the options that both sides have. */
export function commonConfig(options: TlsOptions, platform: Platform): Config {
  const { provider, sessionStore, signatureSchemes } = options;
  check('provider', provider, hasMethods('randomBytes', 'createAead'), 'a CryptoProvider');
  check('sessionStore', sessionStore, hasMethods('put', 'take'), 'an object with put and take');
  check(
    'signatureSchemes',
    signatureSchemes,
    isListOf((name) => SIGNATURE_SCHEME_NAMES.includes(name as SignatureScheme), 1),
    `an array of: ${SIGNATURE_SCHEME_NAMES.join(', ')}`,
  );
  return {
    provider: provider ?? platform.provider,
    now: platform.now,
    ...versionsAndSuites(options),
    groups: resolvePreferences('groups', options.groups, GROUPS),
    signatureSchemes: signatureSchemes ?? SIGNATURE_SCHEME_NAMES,
    alpn: protocolsOption('alpn', options.alpn) ?? [],
    sessionStore,
    earlyData: oneOf('earlyData', options.earlyData, [false, true]),
    rawPublicKeys: oneOf('rawPublicKeys', options.rawPublicKeys, [false, true]),
    compressors: compressorsOption(options.certificateCompression, platform),
    keyLog: functionOption('keyLog', options.keyLog),
  };
}

/** Refuses an option that is given and fails `test`. */
export function check(
  name: string,
  value: unknown,
  test: (value: unknown) => boolean,
  expected: string,
): void {
  if (value !== undefined && !test(value)) throw invalidOption(name, `must be ${expected}`);
}

/** An option with a few possible values, of which the first is the default. */
export function oneOf<const Value>(
  name: string,
  value: Value | undefined,
  values: readonly [Value, ...Value[]],
): Value {
  if (value === undefined) return values[0];
  if (values.includes(value)) return value;
  const choices = values.map((item) => JSON.stringify(item));
  throw invalidOption(name, `must be one of ${choices.join(', ')}`);
}

/** An option that is a function. */
export function functionOption<Value>(name: string, value: Value): Value {
  check(name, value, () => typeof value === 'function', 'a function');
  return value;
}

/** An option that lists application protocols. */
export function protocolsOption(
  name: string,
  value: readonly string[] | undefined,
): readonly string[] | undefined {
  const isProtocol = (item: unknown): boolean =>
    typeof item === 'string' && /^[^\u0100-\uffff]{1,255}$/.test(item);
  check(name, value, isListOf(isProtocol), "an array of protocol names, such as ['h2']");
  return value && [...value];
}

/** The `identity` option of either side. */
export function identityOption<Request>(
  source: IdentitySource<Request> | undefined,
): IdentitySource<Request> | undefined {
  check(
    'identity',
    source,
    (value) => typeof value === 'function' || isIdentity(value) || isListOf(isIdentity, 1)(value),
    'an identity (await generateIdentity or loadIdentity), an array of them, or a function',
  );
  return source;
}

/** Whether `value` has the shape of an identity. */
export function isIdentity(value: unknown): value is Identity {
  const identity = value as Partial<Identity> | null | undefined;
  return (
    Array.isArray(identity?.chain) &&
    identity.publicKey instanceof Uint8Array &&
    hasMethods('sign')(identity.signer)
  );
}

/** A test for an array of at least `minimum` items that all pass `test`. */
export function isListOf(
  test: (item: unknown) => boolean,
  minimum = 0,
): (value: unknown) => boolean {
  return (value) => Array.isArray(value) && value.length >= minimum && value.every(test);
}

function hasMethods(...names: string[]): (value: unknown) => boolean {
  return (value) =>
    names.every((name) => typeof (value as Record<string, unknown> | null)?.[name] === 'function');
}

function versionsAndSuites(options: TlsOptions): Pick<Config, 'versions' | 'cipherSuites'> {
  const min = oneOf('minVersion', options.minVersion, ['1.2', '1.3']);
  const max = oneOf('maxVersion', options.maxVersion, ['1.3', '1.2']);
  if (min > max) throw invalidOption('minVersion', 'is above maxVersion');
  const cipherSuites = resolvePreferences(
    'cipherSuites',
    options.cipherSuites,
    CIPHER_SUITES,
  ).filter(({ version }) => version >= min && version <= max);
  const versions = (['1.3', '1.2'] as const).filter((version) =>
    cipherSuites.some((suite) => suite.version === version),
  );
  if (versions.length === 0) {
    throw invalidOption('cipherSuites', 'has no suite for the versions that are allowed');
  }
  return { versions, cipherSuites };
}

function compressorsOption(
  value: TlsOptions['certificateCompression'],
  platform: Platform,
): readonly CertificateCompressor[] {
  if (value === false) return [];
  if (value === true || value === undefined) return platform.compressors ?? [];
  const isCompressor = hasMethods('compress', 'decompress');
  check(
    'certificateCompression',
    value,
    isListOf(isCompressor),
    'a boolean, or an array of compressors',
  );
  return value;
}

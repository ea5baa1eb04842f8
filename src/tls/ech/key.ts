import { copyBytes, equalBytes, printable } from '../../codec/bytes.ts';
import { readPem, writePem } from '../../codec/pem.ts';
import { hpkeKemCurve } from '../../crypto/hpke.ts';
import type { AgreementCurve, AgreementKey, CryptoProvider } from '../../crypto/provider.ts';
import { HushwireError, invalidOption, messageOf, rejectUnknownOptions } from '../../errors.ts';
import {
  buildEchConfig,
  ECH_CONFIG_LABEL,
  type EchConfig,
  echConfigProblem,
  encodeEchConfigList,
  isValidPublicName,
  parseEchConfigList,
} from './config.ts';
import { decodeAgreementKey, encodeAgreementKey } from './pkcs8.ts';

/** A server's ECH private key, with the configs that clients encrypt to it by. */
export class EchKey {
  /** The configs of `configList` that are for this key. There is at least one. */
  readonly configs: readonly EchConfig[];
  /** The ECHConfigList to publish, in an HTTPS record or otherwise. It holds no secret. */
  readonly configList: Uint8Array;
  readonly #curve: AgreementCurve;
  readonly #agreementKey: AgreementKey;

  /** @internal */
  constructor(curve: AgreementCurve, agreementKey: AgreementKey, configList: Uint8Array) {
    this.#curve = curve;
    this.#agreementKey = agreementKey;
    this.configList = copyBytes(configList);
    this.configs = parseEchConfigList(configList).filter(
      ({ kemId, publicKey }) =>
        hpkeKemCurve(kemId) === curve && equalBytes(publicKey, agreementKey.publicKey),
    );
    const problems = this.configs.map(echConfigProblem);
    if (problems.length === 0) throw invalidKey('its private key matches none of its configs');
    if (!problems.includes(undefined)) {
      throw invalidKey(`no client could use its config, as ${problems[0]}`);
    }
  }

  /** @internal */
  get agreementKey(): AgreementKey {
    return this.#agreementKey;
  }

  /** The file of RFC 9934. It holds the private key, so let nobody else read it. */
  toPem(): string {
    return (
      writePem(PRIVATE_KEY_LABEL, encodeAgreementKey(this.#curve, this.#agreementKey)) +
      writePem(ECH_CONFIG_LABEL, this.configList)
    );
  }
}

/** What a new ECH key's config says. */
export interface EchKeyOptions {
  /** The name that observers see. The server needs a certificate for it, to correct stale clients. */
  readonly publicName: string;
  /** From 0 to 255, and best different for each key in use. By default it is random. */
  readonly configId?: number;
  /** Clients pad names to this length, so make it that of the longest. Up to 255. Default 64. */
  readonly maximumNameLength?: number;
}

const PRIVATE_KEY_LABEL = 'PRIVATE KEY';
const DEFAULT_NAME_LENGTH = 64;
/** DHKEM(X25519, HKDF-SHA256), which every client has (RFC 9849 §9). */
const KEM_ID = 0x0020;
/** HKDF-SHA256, with AES-128-GCM and with ChaCha20-Poly1305. */
const CIPHER_SUITES = [
  { kdfId: 0x0001, aeadId: 0x0001 },
  { kdfId: 0x0001, aeadId: 0x0003 },
];

/** Makes a new X25519 ECH key and its config. */
export function createEchKey(options: EchKeyOptions, provider: CryptoProvider): EchKey {
  rejectUnknownOptions('An ECH key', options, ['publicName', 'configId', 'maximumNameLength']);
  const { configId = provider.randomBytes(1)[0]!, maximumNameLength = DEFAULT_NAME_LENGTH } =
    options;
  const key = provider.createAgreementKey('X25519');
  const config = buildEchConfig({
    configId: checkByte('configId', configId),
    kemId: KEM_ID,
    publicKey: key.publicKey,
    cipherSuites: CIPHER_SUITES,
    maximumNameLength: checkByte('maximumNameLength', maximumNameLength),
    publicName: checkPublicName(options.publicName),
    extensions: [],
  });
  return new EchKey('X25519', key, encodeEchConfigList([config]));
}

/** Reads the content of an RFC 9934 file. Throws unless the key matches one of the configs. */
export function parseEchKey(content: Uint8Array | string, provider: CryptoProvider): EchKey {
  const blocks = readPem(content);
  const keys = blocks.filter(({ label }) => label.endsWith(PRIVATE_KEY_LABEL));
  const list = blocks.find(({ label }) => label === ECH_CONFIG_LABEL);
  if (list === undefined) throw invalidKey(`it has no ${ECH_CONFIG_LABEL} block`);
  if (keys.length > 1) throw invalidKey('it has several private keys, and each needs its own file');
  const [block] = keys;
  if (block === undefined) throw invalidKey('it has only the public config, and no private key');
  if (block.label !== PRIVATE_KEY_LABEL) {
    throw invalidKey(`its key is labelled ${block.label}, and must be unencrypted PKCS #8`);
  }
  const { curve, key } = importKey(block.data, provider);
  return new EchKey(curve, key, list.data);
}

function importKey(
  pkcs8: Uint8Array,
  provider: CryptoProvider,
): { curve: AgreementCurve; key: AgreementKey } {
  try {
    const { curve, privateKey } = decodeAgreementKey(pkcs8);
    return { curve, key: provider.createAgreementKey(curve, privateKey) };
  } catch (cause) {
    throw invalidKey(`its private key cannot be read (${messageOf(cause)})`, cause);
  }
}

function checkByte(option: string, value: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= 255) return value;
  throw invalidOption(option, 'must be a whole number from 0 to 255');
}

function checkPublicName(given: unknown): string {
  if (typeof given !== 'string') throw invalidOption('publicName', 'must be a DNS host name');
  const name = given.replace(/\.$/, '');
  if (isValidPublicName(name)) return name.toLowerCase();
  throw invalidOption(
    'publicName',
    `must be a DNS host name in ASCII, with no wildcard, port or address, and is "${printable(given)}"`,
  );
}

function invalidKey(problem: string, cause?: unknown): HushwireError {
  return new HushwireError(
    'ERR_ECH_KEY_INVALID',
    `The ECH key cannot be used: ${problem}. "hushwire ech keygen" makes one`,
    { cause },
  );
}

import { equalBytes } from '../../codec/bytes.ts';
import { type CryptoProvider, HASH_LENGTH, type HashName } from '../../crypto/provider.ts';
import { HushwireError } from '../../errors.ts';
import { plainHmac } from '../crypto/hashes.ts';
import { type Koffi, loadOnce, requireKoffi } from './load.ts';

type Hmac = CryptoProvider['hmac'];

/** The accelerated HMAC, if it loads and passes its check. A handshake needs dozens of short ones. */
export const acceleratedHmac = loadOnce(() => createHmac(requireKoffi()));

/** The room for a key, and then for its data. Longer ones are left to `node:crypto`. */
const INPUT_LENGTH = 512;
const HASHES = Object.keys(HASH_LENGTH) as HashName[];
const NULL = 0n;

/** HMAC by the OpenSSL inside Node. Throws unless it gives the answers that `node:crypto` gives. */
export function createHmac(koffi: Koffi): Hmac {
  const hmac = bind(koffi);
  const pattern = (length: number): Uint8Array => Uint8Array.from({ length }, (_, i) => length + i);
  for (const hash of HASHES) {
    // OpenSSL must take an empty key as that, and not as a request for the last one.
    for (const key of [pattern(33), pattern(0)]) {
      if (!equalBytes(hmac(hash, key, pattern(99)), plainHmac(hash, key, pattern(99)))) {
        throw new Error(`HMAC with ${hash} failed its known-answer check`);
      }
    }
  }
  return hmac;
}

/** C sees only the two buffers made here, and copying into them checks every length. */
function bind(koffi: Koffi): Hmac {
  type Step = (...args: (bigint | number)[]) => number;
  type Make = (...args: (string | null)[]) => bigint | null;
  const node = koffi.load(null);
  const create = node.func<Make>('void *HMAC_CTX_new()');
  const fetch = node.func<Make>('void *EVP_MD_fetch(void *, const char *, void *)');
  const init = node.func<Step>('int HMAC_Init_ex(void *, void *, int, void *, void *)');
  const update = node.func<Step>('int HMAC_Update(void *, void *, size_t)');
  const final = node.func<Step>('int HMAC_Final(void *, void *, void *)');
  const reset = node.func<Step>('int HMAC_CTX_reset(void *)');
  const clearErrors = node.func<() => void>('void ERR_clear_error()');
  const fail = (): never => {
    clearErrors();
    const message = 'OpenSSL failed at an HMAC. Set HUSHWIRE_ACCEL=0 to use node:crypto instead';
    throw new HushwireError('ERR_ACCELERATION_FAILED', message);
  };
  const context = create() ?? fail();
  const digests = new Map(HASHES.map((hash) => [hash, fetch(null, hash, null) ?? fail()]));
  const input = new Uint8Array(new ArrayBuffer(INPUT_LENGTH));
  const output = new Uint8Array(new ArrayBuffer(HASH_LENGTH.sha512));
  const [inputAt, outputAt] = [koffi.address(input.buffer), koffi.address(output.buffer)];
  // The context keeps its last key, which would outlive its connection in an idle process. One
  // reset serves a whole run of calls.
  let resetDue = false;
  const forgetKey = (): void => {
    resetDue = false;
    if (reset(context) !== 1) clearErrors();
  };

  return (hash, key, data) => {
    const digest = digests.get(hash);
    const fits = isBytes(key) && isBytes(data) && Math.max(key.length, data.length) <= INPUT_LENGTH;
    if (digest === undefined || !fits) return plainHmac(hash, key, data);
    if (!resetDue) process.nextTick(forgetKey);
    resetDue = true;
    input.set(key);
    const keyed = init(context, inputAt, key.length, digest, NULL) === 1;
    input.set(data);
    const fed = keyed && update(context, inputAt, data.length) === 1;
    input.fill(0);
    if (!fed || final(context, outputAt, NULL) !== 1) fail();
    const result = output.slice(0, HASH_LENGTH[hash]);
    output.fill(0);
    return result;
  };
}

function isBytes(value: unknown): boolean {
  return value instanceof Uint8Array;
}

import { fromBase64, toBase64 } from '../../codec/bytes.ts';
import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import type { SessionStore } from '../../tls/session/store.ts';
import { MAX_PENDING_STORE_OPERATIONS, REDIS_TIMEOUT } from '../limits.ts';
import { checkDuration, checkType } from '../option-checks.ts';

/** What the store uses of a client or cluster from `@redis/client`. */
export interface RedisClient {
  /** While this is `false`, nothing is sent. */
  readonly isReady?: boolean;
  /** SETEX. */
  setEx(key: string, seconds: number, value: string): Promise<unknown>;
  /** GETDEL, which needs Redis 6.2. */
  getDel(key: string): Promise<unknown>;
}

/** The options of {@link redisSessionStore}. */
export interface RedisSessionStoreOptions {
  /** Begins each key. Servers with the same prefix resume each other's sessions. */
  readonly prefix?: string;
  /** Milliseconds that a handshake waits for Redis. Default `250`. */
  readonly timeout?: number;
}

/**
 * Keeps sessions in Redis, for servers behind a load balancer. Each is read and deleted in one
 * command, so 0-RTT data is accepted once in the whole fleet. While Redis is down or slow,
 * handshakes are full and 0-RTT is refused. The client stays the caller's, to connect and close.
 */
export function redisSessionStore(
  client: RedisClient,
  options: RedisSessionStoreOptions = {},
): SessionStore {
  rejectUnknownOptions('redisSessionStore', options, ['prefix', 'timeout']);
  if (typeof client?.getDel !== 'function' || typeof client.setEx !== 'function') {
    throw invalidOption('client', 'must be a client from @redis/client');
  }
  checkType('prefix', options.prefix, 'string');
  checkDuration('timeout', options.timeout);
  const { prefix = 'hushwire:', timeout = REDIS_TIMEOUT } = options;
  let pending = 0;

  /** A command that is given up on still counts until it ends, as the client still queues it. */
  async function run(command: () => Promise<unknown>): Promise<unknown> {
    if (client.isReady === false || pending >= MAX_PENDING_STORE_OPERATIONS) return undefined;
    pending++;
    try {
      return await command();
    } catch {
      return undefined;
    } finally {
      pending--;
    }
  }

  const keyOf = (key: string): string => `${prefix}${FORMAT_VERSION}:${key}`;
  return {
    async put(key, value, lifetime) {
      await run(() => client.setEx(keyOf(key), Math.ceil(lifetime), toBase64(value)));
    },
    take: (key) =>
      new Promise((resolve) => {
        const timer = setTimeout(() => resolve(undefined), timeout);
        void run(() => client.getDel(keyOf(key))).then((reply) => {
          clearTimeout(timer);
          resolve(decodeReply(reply));
        });
      }),
  };
}

const FORMAT_VERSION = 'v1';

/** A client may be set to give strings as buffers. */
function decodeReply(reply: unknown): Uint8Array | undefined {
  const text = Buffer.isBuffer(reply) ? reply.toString('latin1') : reply;
  return typeof text === 'string' ? fromBase64(text) : undefined;
}

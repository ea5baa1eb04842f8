import { createRequire } from 'node:module';
import { isMainThread } from 'node:worker_threads';
import { messageOf } from '../../errors.ts';

/** A C pointer: an address, NULL, or a buffer that is lent for the length of one call. */
export type Pointer = bigint | Uint8Array | null;

/** The part of koffi that we use. Its own types are missing when it is, and misstate `poll`. */
export interface Koffi {
  load(path: null): { func<Signature>(prototype: string): Signature };
  address(buffer: ArrayBuffer): bigint;
  errno(): number;
  readonly node: {
    poll(descriptor: number, interest: PollInterest, callback: PollCallback): PollHandle;
  };
}

/** What a descriptor is watched for. */
export interface PollInterest {
  readonly readable: boolean;
  readonly writable: boolean;
}

/** Gets libuv's status, which is negative on an error, and what the descriptor is ready for. */
export type PollCallback = (status: number, ready: PollInterest) => void;

/** A libuv poll handle. Any call after `close` reads a null pointer. */
export interface PollHandle {
  start(interest: PollInterest, callback: PollCallback): void;
  close(): void;
  ref(): void;
  unref(): void;
}

/** A part of the fast path that is ready, or the reason why it is not. */
export type Loaded<Part> =
  | { readonly part: Part; readonly problem?: undefined }
  | { readonly part?: undefined; readonly problem: string };

/** Runs `load` on first use, and keeps the outcome. Whatever it throws means the plain path. */
export function loadOnce<Part>(load: () => Part): () => Loaded<Part> {
  let loaded: Loaded<Part> | undefined;
  return () => (loaded ??= attempt(load));
}

/** Loads koffi, which is optional. */
export function requireKoffi(): Koffi {
  try {
    return createRequire(import.meta.url)('koffi') as Koffi;
  } catch (cause) {
    const [firstLine] = messageOf(cause).split('\n');
    throw new Error(`the optional package koffi did not load: ${firstLine}`, { cause });
  }
}

function attempt<Part>(load: () => Part): Loaded<Part> {
  if (process.env.HUSHWIRE_ACCEL === '0') return { problem: 'HUSHWIRE_ACCEL is 0' };
  // A worker can be stopped at any moment. If koffi is loading or polling then, the process aborts.
  if (!isMainThread) return { problem: 'koffi is not safe in a worker thread' };
  // Neither has libuv's poll handles: Bun aborts at the first, and Deno never reports a datagram.
  if (process.versions.bun ?? process.versions.deno) return { problem: 'this is not Node' };
  try {
    return { part: load() };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

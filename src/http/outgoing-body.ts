import type { Writable } from 'node:stream';
import type { ReadableStreamReadResult } from 'node:stream/web';
import { cutOff, invalidBody, timeoutError } from './errors.ts';
import { MAX_SINGLE_WRITE } from './limits.ts';

/** How to send a body. */
export interface SendOptions {
  /** The `content-length` that was declared. */
  readonly length: number | undefined;
  /** Milliseconds that the peer may take to make room. */
  readonly timeout: number;
  /** Reads that were started earlier, oldest first. */
  readonly started?: Promise<ReadableStreamReadResult<unknown>>[];
  /** Called for each piece that is written. */
  readonly onProgress?: () => void;
}

/**
 * Copies a web stream to `target`, as fast as that takes it, and leaves `target` open. It rejects
 * if either side fails, or if the body is not of the length declared.
 */
export async function sendBody(
  reader: ReadableStreamDefaultReader<unknown>,
  target: Writable,
  { length, timeout, started, onProgress }: SendOptions,
): Promise<void> {
  let stopped: Error | undefined;
  const cancel = (reason: unknown): void => void reader.cancel(reason).catch(() => {});
  const stop = (): void => cancel((stopped = cutOff(target.errored)));
  if (target.destroyed) stop();
  else target.on('close', stop);
  let left = length ?? Infinity;
  let last: Uint8Array | undefined;
  try {
    for (let read; !(read = await (started?.shift() ?? reader.read())).done && !stopped;) {
      const chunk = bytesOf(read.value);
      if (chunk.length === 0) continue;
      if ((left -= chunk.length) < 0) throw invalidBody('is longer than its content-length');
      // In slices, so that the timeout bounds a stall and not the whole of a large piece.
      for (let start = 0; start < chunk.length && !stopped; start += MAX_SINGLE_WRITE) {
        const slice = chunk.subarray(start, start + MAX_SINGLE_WRITE);
        // Were the last one sent at once, a body that then ran over would look whole to the peer.
        if (left === 0 && start + slice.length === chunk.length) last = slice;
        else if (!target.write(slice)) await drained(target, timeout);
        onProgress?.();
      }
    }
    if (stopped) throw stopped;
    if (length !== undefined && left > 0) throw invalidBody('is shorter than its content-length');
    if (last) target.write(last);
  } catch (error) {
    cancel(error);
    throw error;
  } finally {
    target.off('close', stop);
  }
}

/** A piece of a body, as bytes. */
export function bytesOf(chunk: unknown): Uint8Array {
  if (chunk instanceof Uint8Array) return chunk;
  if (typeof chunk === 'string') return Buffer.from(chunk);
  throw invalidBody('gave a piece that is not a Uint8Array');
}

function drained(stream: Writable, timeout: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (error?: Error): void => {
      clearTimeout(timer);
      stream.off('drain', proceed).off('close', proceed);
      if (error) reject(error);
      else resolve();
    };
    const proceed = (): void => settle();
    const expire = (): void => settle(timeoutError('the peer to read', 'bodyTimeout', timeout));
    const timer = setTimeout(expire, timeout);
    stream.on('drain', proceed).on('close', proceed);
  });
}

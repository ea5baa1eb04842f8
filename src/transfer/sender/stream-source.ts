import { Readable } from 'node:stream';
import { invalidOption } from '../../errors.ts';
import { abortable } from '../../node/abort.ts';
import { fileError } from '../../node/files.ts';
import { BLOCK_SIZE } from '../blocks.ts';
import { protocolError } from '../errors.ts';
import { EntryList } from '../wire/list.ts';
import type { Position } from '../wire/messages.ts';
import type { Source, TakePiece } from './source.ts';

/** Bytes of unknown length, which are not touched until a receiver has accepted them. */
export class StreamSource implements Source {
  spent = false;
  readonly #input: AsyncIterable<unknown>;
  readonly #list = new EntryList();

  constructor(input: AsyncIterable<unknown>, name: string) {
    this.#input = input;
    this.#list.add({
      type: 'stream',
      path: name,
      size: 0,
      mode: 0o666,
      modified: Date.now() * 1000,
    });
    // It may fail long before it is read, and reading it then gives that error.
    if (input instanceof Readable) input.on('error', () => {});
  }

  list(): Promise<EntryList> {
    return Promise.resolve(this.#list);
  }

  readBefore(): Promise<void> {
    return Promise.reject(protocolError('it asked to check a stream'));
  }

  async readFrom(_start: Position, take: TakePiece, signal: AbortSignal): Promise<void> {
    this.spent = true;
    const chunks = this.#chunks();
    try {
      for (let next; !(next = await abortable(chunks.next(), signal)).done;) {
        const chunk = typeof next.value === 'string' ? Buffer.from(next.value) : next.value;
        if (!(chunk instanceof Uint8Array)) throw invalidOption('input', 'must give bytes');
        for (let start = 0; start < chunk.length; start += BLOCK_SIZE) {
          await take(chunk.subarray(start, start + BLOCK_SIZE));
        }
      }
    } finally {
      // Not awaited: it queues behind a read that may never end.
      chunks.return(undefined).catch(() => {});
    }
  }

  async *#chunks(): AsyncGenerator<unknown> {
    try {
      yield* this.#input;
    } catch (cause) {
      throw fileError('ERR_FILE_READ', 'read', 'the input', cause);
    }
  }
}

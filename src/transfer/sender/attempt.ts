import { BLOCK_SIZE } from '../blocks.ts';
import { codeOf, protocolError } from '../errors.ts';
import type { SendOptions, TransferResult } from '../options.ts';
import { pace } from '../pace.ts';
import type { Session } from '../peer/authenticate.ts';
import { ProgressMeter } from '../progress.ts';
import type { Entry, EntryList } from '../wire/list.ts';
import { entryCodec, positionCodec, UNAVAILABLE_REASONS, type Position } from '../wire/messages.ts';
import type { Source } from './source.ts';

/** The sender's side of the protocol, over one connection. */
export class SendAttempt {
  readonly #session: Session;
  readonly #source: Source;
  readonly #meter: ProgressMeter;
  /** Why a file had to be left out. The others are still sent. */
  #failure: Error | undefined;

  constructor(session: Session, source: Source, options: SendOptions) {
    this.#session = session;
    this.#source = source;
    this.#meter = new ProgressMeter(options.onProgress);
  }

  async run(): Promise<TransferResult> {
    const { channel } = this.#session;
    const list = await this.#source.list(channel.signal);
    await channel.sendList<Entry>('entries', entryCodec, list.entries);
    await this.#answerChecks(await this.#receivePositions('check', list));

    const wants = await this.#receivePositions('want', list);
    const wanted = wants.reduce(
      (sum, want) => sum + list.entries[want.index]!.size - want.offset,
      0,
    );
    const kept = list.bytes - wanted;
    this.#meter.begin('transferring', list.totalBytes, kept);
    for (const want of wants) await this.#sendFile(want, list.totalBytes === undefined);
    const totalBytes = this.#meter.finish();

    await channel.receive('done').catch((error: Error) => (this.#failure ??= error));
    if (this.#failure) throw this.#failure;
    const identicalFiles = list.files - wants.length;
    return { files: list.files, identicalFiles, totalBytes, transferredBytes: totalBytes - kept };
  }

  // Indexes that only rise bound the list, and the work that it can ask for.
  async #receivePositions(type: 'check' | 'want', list: EntryList): Promise<Position[]> {
    const positions: Position[] = [];
    await this.#session.channel.receiveList(type, positionCodec, (position) => {
      const entry = list.entries[position.index];
      const inOrder = position.index > (positions.at(-1)?.index ?? -1);
      if (!entry || !inOrder || entry.type === 'folder' || position.offset > entry.size) {
        throw protocolError('it asked for what was not offered');
      }
      positions.push(position);
    });
    return positions;
  }

  async #answerChecks(checks: readonly Position[]): Promise<void> {
    const { channel, digests } = this.#session;
    if (checks.length === 0) return;
    const total = checks.reduce((sum, { offset }) => sum + offset, 0);
    this.#meter.begin('checking', total);
    for (const end of checks) {
      await pace();
      let offset = 0;
      await this.#source.readBefore(end, async (block) => {
        await channel.send('digest', digests.ofBlock({ index: end.index, offset }, block));
        offset += BLOCK_SIZE;
        this.#meter.add(block.length);
        // The receiver reads its own copy meanwhile, and must not wait for a batch of these.
        if (block.length === BLOCK_SIZE) await channel.flush();
      });
    }
  }

  async #sendFile(start: Position, isStream: boolean): Promise<void> {
    const { channel, digests } = this.#session;
    const digest = digests.ofContent(start);
    const take = async (piece: Uint8Array): Promise<void> => {
      digest.update(piece);
      await channel.send('data', piece);
      if (isStream) await channel.flush();
      this.#meter.add(piece.length);
    };
    try {
      await pace();
      await this.#source.readFrom(start, take, channel.signal);
    } catch (error) {
      channel.signal.throwIfAborted();
      const reason = UNAVAILABLE_FOR[codeOf(error) ?? ''];
      if (!reason) throw error;
      if (!this.#failure || reason === 'unreadable') this.#failure = error as Error;
      return channel.send('unavailable', Uint8Array.of(UNAVAILABLE_REASONS.indexOf(reason)));
    }
    await channel.send('digest', digest.finish());
  }
}

const UNAVAILABLE_FOR: Readonly<Record<string, (typeof UNAVAILABLE_REASONS)[number]>> = {
  ERR_TRANSFER_SOURCE_CHANGED: 'changed',
  ERR_FILE_READ: 'unreadable',
};

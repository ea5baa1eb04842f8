import { existsSync, mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Writable } from 'node:stream';
import { abortable } from '../../node/abort.ts';
import { fileError, syncFolderOf } from '../../node/files.ts';
import { transferError } from '../errors.ts';
import type { ReceiveOptions, TransferResult } from '../options.ts';
import type { Session } from '../peer/authenticate.ts';
import type { Party } from '../peer/meet.ts';
import { ProgressMeter } from '../progress.ts';
import type { EntryList } from '../wire/list.ts';
import { positionCodec } from '../wire/messages.ts';
import { receiveContent } from './content.ts';
import { Download } from './download.ts';
import { checkCollisions, receiveEntries } from './names.ts';
import { makePlan } from './plan.ts';
import { Target, writing } from './target.ts';

/** The receiver's side of the protocol. */
export class Receiver implements Party {
  readonly role = 'receiver';
  spent = false;
  readonly #options: ReceiveOptions;

  constructor(options: ReceiveOptions) {
    this.#options = options;
  }

  async attempt(session: Session): Promise<TransferResult> {
    const { directory, output } = this.#options;
    const list = await receiveEntries(session.channel);
    const toOutput = output && (directory === undefined || list.totalBytes === undefined);
    const result = await (toOutput
      ? this.#toOutput(session, list, output)
      : this.#toFolder(session, list, directory!));
    await session.channel.confirm();
    return result;
  }

  async #toFolder(session: Session, list: EntryList, directory: string): Promise<TransferResult> {
    const { signal } = session.channel;
    const { confirm, overwrite = false } = this.#options;
    // Nobody should be asked about what is bound to be refused.
    if (confirm && existsSync(directory)) {
      await Target.use(directory, (target) => makePlan(list, target, overwrite, signal));
    }
    await this.#confirm(list, signal);
    await makeTarget(directory);
    return Target.use(directory, async (target) => {
      await checkCollisions(list.entries, (a, b) => target.confuses(a, b), signal);
      const plan = await makePlan(list, target, overwrite, signal);
      return new Download(session, target, this.#options).run(list, plan);
    });
  }

  async #toOutput(session: Session, list: EntryList, output: Writable): Promise<TransferResult> {
    const { channel } = session;
    const entry = list.entries[0]!;
    if (list.entries.length > 1 || entry.type === 'folder') {
      const message = 'Only a single file can go to the output. Name a folder to save these in';
      throw transferError('ERR_TRANSFER_NOT_ONE_FILE', message);
    }
    await this.#confirm(list, channel.signal);
    const start = { index: 0, offset: 0 };
    await channel.sendList('check', positionCodec, []);
    await channel.sendList('want', positionCodec, [start]);
    const meter = new ProgressMeter(this.#options.onProgress);
    meter.begin('transferring', list.totalBytes);
    const failure = await receiveContent(session, entry, start, async (piece) => {
      this.spent = true;
      await abortable(writeTo(output, piece), channel.signal);
      meter.add(piece.length);
    });
    if (failure) throw failure;
    const totalBytes = meter.finish();
    return { files: 1, identicalFiles: 0, totalBytes, transferredBytes: totalBytes };
  }

  async #confirm(list: EntryList, signal: AbortSignal): Promise<void> {
    const { confirm } = this.#options;
    if (!confirm) return;
    if ((await abortable(Promise.resolve(confirm(list.toOffer(), signal)), signal)) === true)
      return;
    throw transferError('ERR_TRANSFER_DECLINED', 'Declined. Nothing was received');
  }
}

/** A new folder whose own name is not on disk could take all that is in it along in a power cut. */
async function makeTarget(directory: string): Promise<void> {
  const first = writing(directory, () => mkdirSync(directory, { recursive: true }));
  if (first === undefined) return;
  const existing = dirname(resolve(first));
  for (let made = resolve(directory); made.length > existing.length; made = dirname(made)) {
    await syncFolderOf(made);
  }
}

function writeTo(output: Writable, piece: Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    output.write(piece, (cause) => {
      if (!cause) return resolve();
      // The stream is about to emit this too, and may have no listener.
      output.once('error', () => {});
      reject(fileError('ERR_FILE_WRITE', 'write', 'the output', cause));
    });
  });
}

import { closeSync, constants } from 'node:fs';
import { HushwireError } from '../../errors.ts';
import { BLOCK_SIZE, BlockReader } from '../blocks.ts';
import { pathError } from '../errors.ts';
import type { ReceiveOptions } from '../options.ts';
import { pace } from '../pace.ts';
import type { Session } from '../peer/authenticate.ts';
import type { ProgressMeter } from '../progress.ts';
import { splitPath } from '../wire/list.ts';
import { positionCodec } from '../wire/messages.ts';
import type { Partials } from './partials.ts';
import type { PlannedFile } from './plan.ts';
import type { Target } from './target.ts';

interface Context {
  readonly session: Session;
  readonly target: Target;
  readonly partials: Partials;
  readonly meter: ProgressMeter;
  readonly onEvent: ReceiveOptions['onEvent'];
}

/**
 * Compares what is already here with what the sender has now, and settles `existing` and `kept`.
 * The hashes come from the sender and none go to it, so it cannot use them to read these files.
 */
export async function compareWithSender(
  files: readonly PlannedFile[],
  context: Context,
): Promise<void> {
  const candidates = files.filter((file) => file.existing === 'same size' || file.kept);
  const ends = candidates.map((file) => ({ index: file.index, offset: lengthToCheck(file) }));
  await context.session.channel.sendList('check', positionCodec, ends);
  if (candidates.length === 0) return;
  await context.session.channel.flush();
  const total = ends.reduce((sum, { offset }) => sum + offset, 0);
  context.meter.begin('checking', total);
  const reader = new BlockReader();
  for (const file of candidates) await compareFile(file, reader, context);
}

function lengthToCheck({ existing, entry, kept }: PlannedFile): number {
  return existing === 'same size' ? entry.size : kept!;
}

async function compareFile(
  file: PlannedFile,
  reader: BlockReader,
  context: Context,
): Promise<void> {
  const { session, target, partials, meter } = context;
  const { entry, index, kept } = file;
  const end = lengthToCheck(file);

  async function hashBlocks(name: string, length: number, counts: boolean): Promise<string[]> {
    const hashes: string[] = [];
    let descriptor: number | undefined;
    try {
      descriptor = target.open(file.folder, name, constants.O_RDONLY);
      for await (const block of reader.blocks(descriptor, 0, length)) {
        await pace(session.channel.signal);
        const position = { index, offset: hashes.length * BLOCK_SIZE };
        hashes.push(session.digests.ofBlock(position, block).toString('latin1'));
        if (counts) meter.add(block.length);
      }
      return hashes;
    } catch (cause) {
      if (cause instanceof HushwireError) throw cause;
      throw pathError('read', target.shown(entry.path), cause);
    } finally {
      if (descriptor !== undefined) closeSync(descriptor);
    }
  }

  const hasWhole = file.existing === 'same size';
  const whole = hasWhole ? await hashBlocks(splitPath(entry.path).name, end, true) : [];
  // A last block that is shorter than the sender's could not match.
  const usable = kept === end ? end : (kept ?? 0) - ((kept ?? 0) % BLOCK_SIZE);
  const partial = usable > 0 ? await hashBlocks(partials.nameFor(file), usable, !hasWhole) : [];
  let [wholeMatches, partialMatches] = [0, 0];
  for (let block = 0; block * BLOCK_SIZE < end; block++) {
    const theirs = (await session.channel.receive('digest')).body.toString('latin1');
    if (wholeMatches === block && whole[block] === theirs) wholeMatches++;
    if (partialMatches === block && partial[block] === theirs) partialMatches++;
  }
  if (hasWhole) file.existing = wholeMatches === whole.length ? 'identical' : 'different';
  if (kept) file.kept = Math.min(usable, partialMatches * BLOCK_SIZE);
  if (partialMatches < partial.length && file.existing !== 'identical') {
    context.onEvent?.({ type: 'changed', path: entry.path });
  }
}

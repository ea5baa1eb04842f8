import { statSync } from 'node:fs';
import { invalidOption } from '../../errors.ts';
import { checkType } from '../../node/option-checks.ts';
import { checkTransferOptions, type ReceiveOptions, type TransferResult } from '../options.ts';
import { meet, ticketToDial } from '../peer/meet.ts';
import { Receiver } from './receiver.ts';
import { writing } from './target.ts';

/**
 * Receives files, folders or a stream, and resolves once all of it is checked and safely on disk.
 * It carries on from whatever an earlier call left in `directory`. With `ticket` it dials, once.
 * With `onTicket` it listens, and waits through attempts that fail.
 */
export async function receive(options: ReceiveOptions): Promise<TransferResult> {
  checkTransferOptions('receive', options, ['directory', 'output', 'overwrite', 'confirm']);
  const { directory, output } = options;
  checkType('directory', directory, 'string');
  checkType('overwrite', options.overwrite, 'boolean');
  checkType('confirm', options.confirm, 'function');
  if (directory === '' || (directory ?? output) === undefined) {
    throw invalidOption('directory', 'must name the folder to save in, unless "output" is given');
  }
  if (output !== undefined && typeof output?.write !== 'function') {
    throw invalidOption('output', 'must be a writable stream');
  }
  const ticket = ticketToDial('receiver', options.ticket);
  if (directory !== undefined) checkIsFolder(directory);
  return meet(new Receiver(options), ticket, options);
}

function checkIsFolder(directory: string): void {
  writing(directory, () => {
    const stats = statSync(directory, { throwIfNoEntry: false });
    if (stats?.isDirectory() === false) throw new Error('it is not a folder');
  });
}

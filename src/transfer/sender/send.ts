import { invalidOption } from '../../errors.ts';
import { checkTransferOptions, type SendOptions, type TransferResult } from '../options.ts';
import { meet, ticketToDial } from '../peer/meet.ts';
import { SendAttempt } from './attempt.ts';
import { FileSource } from './file-source.ts';
import type { Source } from './source.ts';
import { StreamSource } from './stream-source.ts';

/**
 * Sends files, folders or a stream, and resolves once a receiver has confirmed all of it. With
 * `onTicket` it listens, and waits through attempts that fail. With `ticket` it dials, once.
 */
export async function send(options: SendOptions): Promise<TransferResult> {
  checkTransferOptions('send', options, ['paths', 'input', 'name']);
  const ticket = ticketToDial('sender', options.ticket);
  const source = await openSource(options);
  return meet(
    {
      role: 'sender',
      attempt: (session) => new SendAttempt(session, source, options).run(),
      get spent() {
        return source.spent;
      },
    },
    ticket,
    options,
  );
}

async function openSource(options: SendOptions): Promise<Source> {
  const { paths, input, name } = options;
  if (input === undefined) {
    if (!(paths instanceof Array) || paths.length === 0 || !paths.every(isText)) {
      throw invalidOption(
        'paths',
        'must be an array of one or more paths, unless "input" is given',
      );
    }
    if (name !== undefined) throw invalidOption('name', 'is for "input", not for "paths"');
    return FileSource.open(paths, options);
  }
  if (paths !== undefined)
    throw invalidOption('input', 'takes the place of "paths": give only one');
  if (typeof input?.[Symbol.asyncIterator] !== 'function') {
    throw invalidOption('input', 'must be a readable stream, or an async iterable of bytes');
  }
  if (name !== undefined && (!isText(name) || /^\.\.?$|[/\0]/.test(name))) {
    throw invalidOption('name', 'must be a file name, with no folder');
  }
  const source = new StreamSource(input, name ?? 'stdin');
  options.onEvent?.({ type: 'listed', offer: (await source.list()).toOffer() });
  return source;
}

function isText(value: unknown): boolean {
  return typeof value === 'string' && value !== '';
}

import { equalBytes } from '../../codec/bytes.ts';
import { protocolError, transferError } from '../errors.ts';
import type { Session } from '../peer/authenticate.ts';
import type { Entry } from '../wire/list.ts';
import { UNAVAILABLE_REASONS, type Position } from '../wire/messages.ts';

/**
 * Hands the bytes of one file to `write`, holds the sender to its size, and checks its hash. If the
 * sender gives this file up and goes on with the next, the reason is returned and not thrown.
 */
export async function receiveContent(
  { channel, digests }: Session,
  entry: Entry,
  start: Position,
  write: (piece: Buffer) => Promise<void>,
): Promise<Error | undefined> {
  const digest = digests.ofContent(start);
  let left = entry.type === 'stream' ? Infinity : entry.size - start.offset;
  for (;;) {
    const { type, body } = await channel.receive('data', 'digest', 'unavailable');
    if (type === 'unavailable') return unavailableError(entry, body);
    if (type === 'digest') {
      if (left > 0 && left !== Infinity) throw wrongSize(entry, 'less');
      if (equalBytes(body, digest.finish())) return undefined;
      throw transferError('ERR_TRANSFER_CORRUPT', `${entry.path} does not match its hash`);
    }
    if (body.length > left) throw wrongSize(entry, 'more');
    left -= body.length;
    digest.update(body);
    await write(body);
  }
}

function wrongSize({ path, size }: Entry, how: 'more' | 'less'): Error {
  return protocolError(`it sent ${how} than the ${size} bytes that it declared for ${path}`);
}

function unavailableError({ path }: Entry, body: Uint8Array): Error {
  const details = { side: 'peer' } as const;
  if (UNAVAILABLE_REASONS[body[0] ?? 0] === 'changed') {
    const message = `${path} changed while it was being sent`;
    return transferError('ERR_TRANSFER_SOURCE_CHANGED', message, details);
  }
  return transferError('ERR_TRANSFER_PEER_FAILED', `The sender could not read ${path}`, details);
}

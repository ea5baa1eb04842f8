import { createHmac } from 'node:crypto';
import { equalBytes } from '../../codec/bytes.ts';
import { abortable } from '../../node/abort.ts';
import { codeOf, otherRole, transferError, type Role } from '../errors.ts';
import { PROOF_TIMEOUT } from '../limits.ts';
import type { Ticket } from '../ticket.ts';
import { Channel } from '../wire/channel.ts';
import { Digests } from '../wire/digest.ts';
import type { Link } from './link.ts';

/** A connection whose peer has proved the secret. Only {@link authenticate} makes one. */
export interface Session {
  readonly link: Link;
  readonly channel: Channel;
  readonly digests: Digests;
}

/**
 * Has each end prove the ticket's secret, the dialler first, so that a stranger gets nothing from a
 * listener. A proof covers a TLS exporter and a role: it is of no use on another connection, nor
 * sent back. On failure the link is destroyed.
 */
export async function authenticate(
  link: Link,
  role: Role,
  { listener, secret }: Pick<Ticket, 'listener' | 'secret'>,
): Promise<Session> {
  const peer = otherRole(role);
  const proofOf = (prover: Role): Buffer =>
    createHmac('sha256', secret).update(prover).update(link.exportKey(PROOF_LABEL)).digest();

  async function exchange(): Promise<Session> {
    const [ours, theirs] = [proofOf(role), proofOf(peer)];
    const digestKey = link.exportKey(DIGEST_LABEL);
    const channel = new Channel(await link.stream(), peer);
    if (role !== listener) await channel.send('proof', ours);
    if (!equalBytes((await channel.receive('proof')).body, theirs)) {
      const message = `The ${peer} does not know the ticket's secret`;
      const error = transferError('ERR_TRANSFER_WRONG_SECRET', message);
      await channel.abort(error);
      throw error;
    }
    if (role === listener) await channel.send('proof', ours);
    await channel.flush();
    return { link, channel, digests: new Digests(digestKey) };
  }

  const deadline = AbortSignal.timeout(PROOF_TIMEOUT);
  try {
    return await abortable(exchange(), deadline);
  } catch (cause) {
    await link.destroy();
    if (codeOf(cause)?.startsWith('ERR_TRANSFER_')) throw cause;
    const message = `The ${peer} ${deadline.aborted ? 'did not answer in time' : 'hung up'}`;
    throw transferError('ERR_TRANSFER_INTERRUPTED', message, { cause });
  }
}

const PROOF_LABEL = 'EXPORTER-hushwire-transfer-proof';
const DIGEST_LABEL = 'EXPORTER-hushwire-transfer-digest';

import { HushwireError } from '../../errors.ts';
import type { DatagramBatch } from '../../quic/datagram-batch.ts';
import { MAX_BATCH_BYTES, MAX_BATCH_DATAGRAMS } from './limits.ts';

/** How many datagrams a batch holds. Throws if it is not one that `UdpSocket.send` takes. */
export function countDatagrams({ data, segmentSize }: DatagramBatch): number {
  if (data.length === 0) return 0;
  const count = Math.ceil(data.length / segmentSize);
  const isWhole = Number.isInteger(segmentSize) && segmentSize > 0;
  if (isWhole && count <= MAX_BATCH_DATAGRAMS && data.length <= MAX_BATCH_BYTES) return count;
  throw new RangeError(
    `A batch holds at most ${MAX_BATCH_DATAGRAMS} datagrams and ${MAX_BATCH_BYTES} bytes, ` +
      `and this one has ${data.length} bytes in segments of ${segmentSize}`,
  );
}

/** Whether a datagram can be sent to this port. One can arrive from port 0, but not return. */
export function isRemotePort(port: number): boolean {
  return Number.isInteger(port) && port > 0 && port <= 0xffff;
}

/** Whether a failed read leaves the socket usable: memory was short, or an ICMP error came. */
export function isPassingReadError(code: string | undefined): boolean {
  return /^E(AGAIN|INTR|NOMEM|NOBUFS|MSGSIZE|CONNRE(FUSED|SET)|(HOST|NET)UNREACH)$/.test(
    code ?? '',
  );
}

/** The error for a socket that is broken for good. */
export function socketFailed(cause: Error): HushwireError {
  return new HushwireError('ERR_UDP_FAILED', `The UDP socket failed: ${cause.message}`, { cause });
}

import { equalBytes } from '../../codec/bytes.ts';
import type { DatagramBatch } from '../../quic/datagram-batch.ts';
import { openDescriptor } from './descriptor.ts';
import { ARCHITECTURES, bindLibc, type Libc, POLLIN } from './linux.ts';
import { type Koffi, loadOnce, requireKoffi } from './load.ts';
import { Messages } from './messages.ts';
import type { Kernel } from './socket.ts';

/** What accelerated sockets need, if it loads and passes its check. */
export const acceleratedUdp = loadOnce(() => {
  const { platform, arch } = process;
  if (platform !== 'linux' || !ARCHITECTURES.includes(arch)) {
    throw new Error(`it needs Linux on ${ARCHITECTURES.join(' or ')}, not ${platform} on ${arch}`);
  }
  const koffi = requireKoffi();
  return createKernel(koffi, bindLibc(koffi));
});

/** The shared parts on these bindings. Throws unless a datagram comes back over loopback as sent. */
export function createKernel(koffi: Koffi, libc: Libc): Kernel {
  const kernel = { koffi, libc, messages: new Messages(koffi, libc) };
  if (!echoesKnownAnswer(kernel)) throw new Error('it failed its known-answer check on loopback');
  return kernel;
}

/** Loopback delivers within the send as a rule, so this wait is only for a kernel under load. */
const CHECK_TIMEOUT_MS = 200;

// Sandboxes and emulators accept options that they then ignore, so only a round trip tells.
function echoesKnownAnswer({ libc, messages }: Kernel): boolean {
  const host = '127.0.0.1';
  const { fd, family, address, canSegment } = openDescriptor(libc, { host, port: 0 });
  const data = Uint8Array.from({ length: canSegment ? 12 : 8 }, (_, i) => i);
  const sent: DatagramBatch = { data, segmentSize: 8, remote: address, localHost: host, ecn: 2 };
  try {
    if (messages.send(fd, family, sent) !== 0) return false;
    libc.poll(Int32Array.of(fd, POLLIN), 1, CHECK_TIMEOUT_MS); // one struct pollfd
    const received = messages.receive(fd) > 0 ? messages.read(0) : undefined;
    return (
      received?.segmentSize === sent.segmentSize &&
      equalBytes(received.data, data.subarray(0, received.data.length)) &&
      received.remote.port === address.port &&
      received.localHost === host &&
      received.ecn === sent.ecn
    );
  } finally {
    libc.close(fd);
  }
}

import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import type { DatagramBatch, SocketAddress } from '../../quic/datagram-batch.ts';
import { countDatagrams, isPassingReadError, isRemotePort, socketFailed } from './common.ts';
import { CLOSE_TIMEOUT_MS, MAX_BATCH_BYTES, MAX_BATCH_DATAGRAMS } from './limits.ts';
import { MAX_QUEUED_DATAGRAMS, SOCKET_BUFFER_BYTES } from './limits.ts';
import type { UdpFeatures, UdpOptions, UdpSocket } from './socket.ts';

/** Binds a socket on `node:dgram`. Rejects with the system's error. */
export async function bindPlainUdp(options: UdpOptions): Promise<UdpSocket> {
  const family = isIPv6(options.host) ? 6 : 4;
  const socket = createSocket({
    type: `udp${family}`,
    // Hosts are addresses already, and the default lookup would put off each send by a tick.
    lookup: (host, _options, callback) => callback(null, host, family),
  });
  try {
    const listening = once(socket, 'listening');
    socket.bind({ address: options.host, port: options.port, exclusive: true });
    await listening;
  } catch (error) {
    socket.close();
    throw error;
  }
  growBuffer((size) => socket.setRecvBufferSize(size));
  growBuffer((size) => socket.setSendBufferSize(size));
  return new PlainSocket(socket, family, options);
}

const MAPPED_PREFIX = '::ffff:';

class PlainSocket implements UdpSocket {
  readonly address: SocketAddress;
  readonly features: UdpFeatures = { accelerated: false, ecn: false, dontFragment: false };
  readonly #socket: Socket;
  readonly #family: 4 | 6;
  readonly #options: UdpOptions;
  /** `node:dgram` does not say which address a datagram came to, so a wildcard cannot tell. */
  readonly #localHost: string | undefined;
  /** What has come in this burst and is not yet handed on. */
  #run: Run | undefined;
  #burstEnd: NodeJS.Immediate | undefined;
  #blocked = false;
  #closed: Promise<void> | undefined;
  #onFlushed: (() => void) | undefined;

  constructor(socket: Socket, family: 4 | 6, options: UdpOptions) {
    const { address, port } = socket.address();
    const host = unmapped(address);
    this.address = { host, port };
    this.#localHost = host === '0.0.0.0' || host === '::' ? undefined : host;
    this.#socket = socket;
    this.#family = family;
    this.#options = options;
    socket.on('message', (data, from) => this.#receive(data, from));
    socket.on('error', (error: NodeJS.ErrnoException) => {
      if (!this.#closed && !isPassingReadError(error.code)) options.onError(socketFailed(error));
    });
  }

  send(batch: DatagramBatch): boolean {
    const count = countDatagrams(batch);
    const { segmentSize, remote } = batch;
    if (this.#closed) return true;
    if (count === 0 || !isRemotePort(remote.port)) return !this.#blocked;
    if (this.#blocked && this.#queued() + count > MAX_QUEUED_DATAGRAMS) {
      return false;
    }
    const needsMapping = this.#family === 6 && !remote.host.includes(':');
    const host = needsMapping ? MAPPED_PREFIX + remote.host : remote.host;
    // libuv keeps the buffer of a datagram that it has to queue, and the caller will reuse ours.
    const data = Buffer.from(batch.data);
    for (let i = 0, offset = 0; i < count; i++, offset += segmentSize) {
      const length = Math.min(segmentSize, data.length - offset);
      const onSent = i === count - 1 ? this.#onSent : undefined;
      this.#socket.send(data, offset, length, remote.port, host, onSent);
    }
    this.#blocked ||= this.#queued() > 0;
    return !this.#blocked;
  }

  setReferenced(referenced: boolean): void {
    if (referenced) this.#socket.ref();
    else this.#socket.unref();
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#flushAndClose());
  }

  async #flushAndClose(): Promise<void> {
    clearImmediate(this.#burstEnd);
    if (this.#blocked) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#onFlushed = resolve;
        timer = setTimeout(resolve, CLOSE_TIMEOUT_MS);
      });
      clearTimeout(timer);
      this.#blocked = false;
    }
    await new Promise<void>((resolve) => this.#socket.close(resolve));
  }

  /** Datagrams that wait in libuv. Deno does not say. */
  #queued(): number {
    return (this.#socket as Partial<Socket>).getSendQueueCount?.() ?? 0;
  }

  readonly #onSent = (): void => {
    if (!this.#blocked || this.#queued() > 0) return;
    this.#blocked = false;
    if (this.#closed) this.#onFlushed?.();
    else this.#options.onWritable();
  };

  #receive(data: Buffer, from: RemoteInfo): void {
    if (this.#closed || data.length === 0) return;
    this.#burstEnd ??= setImmediate(() => {
      this.#burstEnd = undefined;
      this.#handOn();
      if (!this.#closed) this.#options.onBurstEnd();
    });
    if (this.#run && !continues(this.#run, from)) this.#handOn();
    (this.#run ??= { from, datagrams: [] }).datagrams.push(data);
  }

  // Copying datagrams into one batch costs less than routing and unmasking each alone.
  #handOn(): void {
    if (!this.#run) return;
    const { from, datagrams } = this.#run;
    this.#run = undefined;
    const data = datagrams.length === 1 ? datagrams[0]! : Buffer.concat(datagrams);
    this.#options.onBatch({
      // Not a Buffer: one kind of array keeps the packet path monomorphic.
      data: new Uint8Array(data.buffer, data.byteOffset, data.length),
      segmentSize: from.size,
      remote: { host: unmapped(from.address), port: from.port },
      localHost: this.#localHost,
      ecn: 0,
    });
  }
}

/** Datagrams of one size from one sender, one after another. */
interface Run {
  readonly from: RemoteInfo;
  readonly datagrams: Buffer[];
}

function continues({ from, datagrams }: Run, next: RemoteInfo): boolean {
  const count = datagrams.length + 1;
  if (count > MAX_BATCH_DATAGRAMS || count * from.size > MAX_BATCH_BYTES) return false;
  return next.size === from.size && next.port === from.port && next.address === from.address;
}

function unmapped(host: string): string {
  const isMapped = host.startsWith(MAPPED_PREFIX) && host.includes('.');
  return isMapped ? host.slice(MAPPED_PREFIX.length) : host;
}

/** Linux cuts a size that is too large down to its limit, but macOS and the BSDs refuse it. */
function growBuffer(setSize: (size: number) => void): void {
  for (let size = SOCKET_BUFFER_BYTES; size >= 256 * 1024; size /= 2) {
    try {
      return setSize(size);
    } catch {
      continue;
    }
  }
}

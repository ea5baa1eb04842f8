import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { copyBytes } from '../../codec/bytes.ts';
import type { DatagramBatch, SocketAddress } from '../../quic/datagram-batch.ts';
import { countDatagrams, isPassingReadError, isRemotePort, socketFailed } from '../udp/common.ts';
import { CLOSE_TIMEOUT_MS, MAX_QUEUED_DATAGRAMS, MAX_TURN } from '../udp/limits.ts';
import type { UdpFeatures, UdpOptions, UdpSocket } from '../udp/socket.ts';
import { type Descriptor, openDescriptor } from './descriptor.ts';
import { type Libc, systemError } from './linux.ts';
import type { Koffi, PollCallback, PollHandle } from './load.ts';
import { type Messages, RECEIVE_SLOTS } from './messages.ts';

/** What all accelerated sockets share. */
export interface Kernel {
  readonly koffi: Koffi;
  readonly libc: Libc;
  readonly messages: Messages;
}

const { EAGAIN, EBADF, EFAULT, EINTR, EINVAL, EIO, EMSGSIZE, ENOTSOCK } = constants.errno;

/** A UDP socket on a descriptor of our own. The constructor throws the system's error. */
export class AcceleratedSocket implements UdpSocket {
  static readonly #open = new Set<AcceleratedSocket>();
  static #exiting = false;
  readonly address: SocketAddress;
  readonly features: UdpFeatures = { accelerated: true, ecn: true, dontFragment: true };
  readonly #kernel: Kernel;
  readonly #options: UdpOptions;
  readonly #descriptor: Descriptor;
  /** Held, as a collected handle stops polling. `undefined` once the descriptor is closed. */
  #poll: PollHandle | undefined;
  #canSegment: boolean;
  /** What waits for room in the kernel's buffer. */
  #queue: DatagramBatch[] = [];
  #turn: NodeJS.Immediate | undefined;
  #closed: Promise<void> | undefined;
  #onReleased: (() => void) | undefined;

  constructor(kernel: Kernel, options: UdpOptions) {
    this.#kernel = kernel;
    this.#options = options;
    this.#descriptor = openDescriptor(kernel.libc, options);
    this.address = this.#descriptor.address;
    this.#canSegment = this.#descriptor.canSegment;
    const { fd } = this.#descriptor;
    try {
      this.#poll = kernel.koffi.node.poll(fd, { readable: true, writable: false }, this.#onPoll);
    } catch (error) {
      kernel.libc.close(fd);
      throw error;
    }
    if (AcceleratedSocket.#open.size === 0) process.on('exit', AcceleratedSocket.#onExit);
    AcceleratedSocket.#open.add(this);
  }

  // Node runs its loop once more as it shuts down, and koffi aborts if a poll fires then.
  static readonly #onExit = (): void => {
    AcceleratedSocket.#exiting = true;
    for (const socket of AcceleratedSocket.#open) socket.#watch();
  };

  send(batch: DatagramBatch): boolean {
    const count = countDatagrams(batch);
    if (this.#closed || !this.#poll) return true;
    if (count === 0 || !isRemotePort(batch.remote.port)) return this.#queue.length === 0;
    const rest = this.#queue.length === 0 ? this.#transmit(batch) : batch;
    if (rest === undefined) return true;
    const queued = this.#queue.reduce((sum, waiting) => sum + countDatagrams(waiting), 0);
    if (queued + count <= MAX_QUEUED_DATAGRAMS) {
      this.#queue.push(withData(rest, copyBytes(rest.data)));
    }
    if (queued === 0) this.#watch();
    return false;
  }

  setReferenced(referenced: boolean): void {
    if (referenced) this.#poll?.ref();
    else this.#poll?.unref();
  }

  close(): Promise<void> {
    if (this.#closed) return this.#closed;
    if (this.#queue.length === 0) {
      this.#release();
      return (this.#closed = Promise.resolve());
    }
    this.#closed = new Promise((resolve) => {
      const timer = setTimeout(() => this.#release(), CLOSE_TIMEOUT_MS);
      this.#onReleased = () => {
        clearTimeout(timer);
        resolve();
      };
    });
    this.#watch();
    return this.#closed;
  }

  // koffi calls this outside Node's callback scope, where promises would not run afterwards and a
  // throw would be lost. So the work is done in an immediate, later in the same turn of the loop.
  readonly #onPoll: PollCallback = (status) => {
    this.#turn ??= setImmediate(() => {
      this.#turn = undefined;
      if (status < 0) this.#watch(); // libuv has stopped polling. The read will tell why.
      if (this.#queue.length > 0) this.#flush();
      this.#receive();
    });
  };

  #watch(): void {
    const running = !AcceleratedSocket.#exiting;
    const readable = running && !this.#closed;
    this.#poll?.start({ readable, writable: running && this.#queue.length > 0 }, this.#onPoll);
  }

  #receive(): void {
    const { messages } = this.#kernel;
    let bytes = 0;
    let count = RECEIVE_SLOTS;
    for (let reads = 0; reads < MAX_TURN.reads && bytes < MAX_TURN.bytes; reads++) {
      if (count < RECEIVE_SLOTS || this.#closed || !this.#poll) break;
      count = messages.receive(this.#descriptor.fd);
      for (let slot = 0; slot < count && !this.#closed; slot++) {
        const batch = messages.read(slot);
        if (batch === undefined) continue;
        bytes += batch.data.length;
        this.#options.onBatch(batch);
      }
    }
    if (count < 0 && !isPassingReadError(getSystemErrorName(count))) this.#fail('recvmmsg', -count);
    else if (bytes > 0 && !this.#closed) this.#options.onBurstEnd();
  }

  #flush(): void {
    for (let batch = this.#queue.shift(); batch; batch = this.#queue.shift()) {
      const rest = this.#transmit(batch);
      if (rest === undefined) continue;
      this.#queue.unshift(rest);
      return;
    }
    if (this.#closed || !this.#poll) return this.#release();
    this.#watch();
    this.#options.onWritable();
  }

  /** Hands a batch to the kernel, and gives back the part for which it has no room. */
  #transmit(batch: DatagramBatch): DatagramBatch | undefined {
    const isSegmented = batch.data.length > batch.segmentSize;
    if (isSegmented && !this.#canSegment) return this.#transmitEach(batch);
    const errno = this.#kernel.messages.send(this.#descriptor.fd, this.#descriptor.family, batch);
    if (errno === EAGAIN || errno === EINTR) return batch;
    if (errno === EBADF || errno === ENOTSOCK || errno === EFAULT) this.#fail('sendmsg', errno);
    if (isSegmented && (errno === EIO || errno === EINVAL || errno === EMSGSIZE)) {
      // EIO: the device cannot segment. The others: a segment is too large, though the last may fit.
      if (errno === EIO) this.#canSegment = false;
      return this.#transmitEach(batch);
    }
    // Any other error is about this batch alone: no route, a firewall, a datagram too large, or
    // ENOBUFS, whose end no poll would report. The batch is lost.
    return undefined;
  }

  #transmitEach(batch: DatagramBatch): DatagramBatch | undefined {
    const { data, segmentSize } = batch;
    for (let offset = 0; offset < data.length && this.#poll; offset += segmentSize) {
      const refused = this.#transmit(withData(batch, data.subarray(offset, offset + segmentSize)));
      if (refused) return withData(batch, data.subarray(offset));
    }
    return undefined;
  }

  #fail(syscall: string, errno: number): void {
    // After these two the number is not ours any more, and may be another file's.
    this.#release(errno !== EBADF && errno !== ENOTSOCK);
    process.nextTick(() => {
      if (!this.#closed) this.#options.onError(socketFailed(systemError(syscall, errno)));
    });
  }

  #release(ownsDescriptor = true): void {
    if (!this.#poll) return;
    this.#poll.close();
    this.#poll = undefined;
    if (ownsDescriptor) this.#kernel.libc.close(this.#descriptor.fd);
    this.#queue = [];
    clearImmediate(this.#turn);
    AcceleratedSocket.#open.delete(this);
    if (AcceleratedSocket.#open.size === 0) process.off('exit', AcceleratedSocket.#onExit);
    this.#onReleased?.();
  }
}

function withData(batch: DatagramBatch, data: Uint8Array): DatagramBatch {
  const { segmentSize, remote, localHost, ecn } = batch;
  return { data, segmentSize, remote: { host: remote.host, port: remote.port }, localHost, ecn };
}

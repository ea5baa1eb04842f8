import { constants } from 'node:os';
import { markAsUntransferable } from 'node:worker_threads';
import type { DatagramBatch, EcnCodepoint } from '../../quic/datagram-batch.ts';
import { AddressCodec, type Host, SOCKADDR_LENGTH, writeSockaddr } from './addresses.ts';
import * as linux from './linux.ts';
import type { Koffi } from './load.ts';

/** How many messages one `recvmmsg` can take. */
export const RECEIVE_SLOTS = 8;

// The slot after those for receiving is for sending. Each has a struct mmsghdr in one array, then
// a struct iovec, a sockaddr and room for control messages, and a payload in a buffer apart.
const SEND_SLOT = RECEIVE_SLOTS;
const SLOTS = RECEIVE_SLOTS + 1;
const PAYLOAD_LENGTH = 65_536;
const MMSGHDR = {
  size: 64,
  name: 0,
  nameLength: 8,
  iov: 16,
  iovLength: 24,
  control: 32,
  controlLength: 40,
  flags: 48,
  received: 56,
} as const;
const PARTS = { size: 256, iovBase: 0, iovLength: 8, name: 16, control: 64 } as const;
const CONTROL_LENGTH = PARTS.size - PARTS.control;
const CMSGHDR = { size: 16, length: 0, level: 8, type: 12 } as const;

const headerOf = (slot: number): number => slot * MMSGHDR.size;
const partsOf = (slot: number): number => SLOTS * MMSGHDR.size + slot * PARTS.size;
const align = (length: number): number => (length + 7) & ~7;

/**
 * The slab that all sockets share, and the two calls that use it. The kernel sees no
 * address but those written by the constructor, which point into buffers that this object holds.
 */
export class Messages {
  readonly #libc: linux.Libc;
  // Payloads are lent out, so the structs with addresses in them lie in a buffer that never is.
  readonly #payloads = new Uint8Array(SLOTS * PAYLOAD_LENGTH);
  readonly #bytes = new Uint8Array(partsOf(SLOTS));
  readonly #view = new DataView(this.#bytes.buffer);
  readonly #names: Uint8Array[] = [];
  readonly #receiveHeaders: bigint;
  readonly #sendHeader: bigint;
  readonly #remotes: AddressCodec;
  readonly #locals: AddressCodec;

  constructor(koffi: Koffi, libc: linux.Libc) {
    this.#libc = libc;
    this.#remotes = new AddressCodec(libc);
    this.#locals = new AddressCodec(libc);
    markAsUntransferable(this.#payloads.buffer);
    const structs = koffi.address(this.#bytes.buffer);
    const payloads = koffi.address(this.#payloads.buffer);
    const point = (field: number, base: bigint, offset: number): void =>
      this.#view.setBigUint64(field, base + BigInt(offset), true);
    for (let slot = 0; slot < SLOTS; slot++) {
      const [header, parts] = [headerOf(slot), partsOf(slot)];
      point(header + MMSGHDR.name, structs, parts + PARTS.name);
      point(header + MMSGHDR.iov, structs, parts + PARTS.iovBase);
      point(header + MMSGHDR.control, structs, parts + PARTS.control);
      point(parts + PARTS.iovBase, payloads, slot * PAYLOAD_LENGTH);
      this.#set(header + MMSGHDR.iovLength, 1);
      this.#set(header + MMSGHDR.nameLength, SOCKADDR_LENGTH);
      this.#set(parts + PARTS.iovLength, PAYLOAD_LENGTH);
      const name = parts + PARTS.name;
      this.#names.push(this.#bytes.subarray(name, name + SOCKADDR_LENGTH));
    }
    this.#receiveHeaders = structs;
    this.#sendHeader = structs + BigInt(headerOf(SEND_SLOT));
  }

  /** Sends a batch as one message, which the kernel cuts up. Gives 0, or the `errno`. */
  send(fd: number, family: number, batch: DatagramBatch): number {
    const { data, segmentSize, localHost, ecn } = batch;
    const remote = this.#remotes.parse(batch.remote.host);
    if (remote === undefined) return constants.errno.EINVAL;
    // The send slot is the last, so this throws if the data is too long or the buffer is gone.
    this.#payloads.set(data, SEND_SLOT * PAYLOAD_LENGTH);
    this.#set(partsOf(SEND_SLOT) + PARTS.iovLength, data.length);
    writeSockaddr(this.#names[SEND_SLOT]!, family, remote, batch.remote.port);

    this.#set(headerOf(SEND_SLOT) + MMSGHDR.controlLength, 0);
    if (data.length > segmentSize) {
      this.#set(this.#addControl(linux.SOL_UDP, linux.UDP_SEGMENT, 2), segmentSize);
    }
    if (ecn !== 0 && remote.bytes.length === 4) {
      this.#set(this.#addControl(linux.SOL_IP, linux.IP_TOS, 4), ecn);
    } else if (ecn !== 0) {
      this.#set(this.#addControl(linux.SOL_IPV6, linux.IPV6_TCLASS, 4), ecn);
    }
    const local = localHost === undefined ? undefined : this.#locals.parse(localHost);
    if (local?.bytes.length === remote.bytes.length) this.#addSource(local);
    return this.#libc.sendmsg(fd, this.#sendHeader, 0) < 0 ? this.#libc.errno() : 0;
  }

  /** Fills the slots from a socket. Gives how many it filled, or the `errno` negated. */
  receive(fd: number): number {
    if (this.#payloads.length === 0) throw new TypeError('The receive buffer was detached');
    for (let slot = 0; slot < RECEIVE_SLOTS; slot++) {
      this.#set(headerOf(slot) + MMSGHDR.nameLength, SOCKADDR_LENGTH);
      this.#set(headerOf(slot) + MMSGHDR.controlLength, CONTROL_LENGTH);
    }
    const count = this.#libc.recvmmsg(fd, this.#receiveHeaders, RECEIVE_SLOTS, 0, null);
    return count < 0 ? -this.#libc.errno() : count;
  }

  /** What `receive` put in a slot, valid until the next. An empty or cut message gives nothing. */
  read(slot: number): DatagramBatch | undefined {
    const header = headerOf(slot);
    const length = this.#get(header + MMSGHDR.received);
    if (length === 0 || this.#get(header + MMSGHDR.flags) & linux.MSG_TRUNC) return undefined;
    let segmentSize = length;
    let localHost: string | undefined;
    let trafficClass = 0;
    let offset = partsOf(slot) + PARTS.control;
    const end = offset + this.#get(header + MMSGHDR.controlLength);
    while (offset + CMSGHDR.size < end) {
      const level = this.#get(offset + CMSGHDR.level);
      const type = this.#get(offset + CMSGHDR.type);
      const value = offset + CMSGHDR.size;
      if (level === linux.SOL_UDP && type === linux.UDP_GRO) {
        segmentSize = this.#get(value) || length;
      } else if (level === linux.SOL_IP && type === linux.IP_PKTINFO) {
        localHost = this.#locals.format(this.#bytes.subarray(value + 8, value + 12), 0);
      } else if (level === linux.SOL_IPV6 && type === linux.IPV6_PKTINFO) {
        const address = this.#bytes.subarray(value, value + 16);
        localHost = this.#locals.format(address, this.#get(value + 16));
      } else if (level === linux.SOL_IP ? type === linux.IP_TOS : type === linux.IPV6_TCLASS) {
        trafficClass = this.#bytes[value]!;
      }
      offset += align(Math.max(CMSGHDR.size, this.#get(offset + CMSGHDR.length)));
    }
    const start = slot * PAYLOAD_LENGTH;
    return {
      data: this.#payloads.subarray(start, start + length),
      segmentSize,
      remote: this.#remotes.read(this.#names[slot]!),
      localHost,
      ecn: (trafficClass & 3) as EcnCodepoint,
    };
  }

  #addSource({ bytes, interfaceIndex }: Host): void {
    if (bytes.length === 4) {
      // struct in_pktinfo: the interface, the source address, and one that sending ignores.
      this.#bytes.set(bytes, this.#addControl(linux.SOL_IP, linux.IP_PKTINFO, 12) + 4);
    } else {
      // struct in6_pktinfo: the source address, and the interface.
      const value = this.#addControl(linux.SOL_IPV6, linux.IPV6_PKTINFO, 20);
      this.#bytes.set(bytes, value);
      this.#set(value + 16, interfaceIndex);
    }
  }

  /** Appends a zeroed control message, and gives the offset of its value. Three take 88 bytes. */
  #addControl(level: number, type: number, length: number): number {
    const usedField = headerOf(SEND_SLOT) + MMSGHDR.controlLength;
    const used = this.#get(usedField);
    const offset = partsOf(SEND_SLOT) + PARTS.control + used;
    const space = CMSGHDR.size + align(length);
    this.#bytes.fill(0, offset, offset + space);
    this.#set(offset + CMSGHDR.length, CMSGHDR.size + length);
    this.#set(offset + CMSGHDR.level, level);
    this.#set(offset + CMSGHDR.type, type);
    this.#set(usedField, used + space);
    return offset + CMSGHDR.size;
  }

  // Every size here fits the low half of its 64-bit field, whose high half stays zero.
  #get(offset: number): number {
    return this.#view.getUint32(offset, true);
  }

  #set(offset: number, value: number): void {
    this.#view.setUint32(offset, value, true);
  }
}

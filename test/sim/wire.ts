import { concatBytes, EMPTY, equalBytes, fromHex } from '../../src/codec/bytes.ts';
import { Writer } from '../../src/codec/writer.ts';
import { nodeProvider as provider } from '../../src/node/crypto/provider.ts';
import type { Frame } from '../../src/quic/frames/frame.ts';
import { readFrames } from '../../src/quic/frames/read.ts';
import { FrameWriter } from '../../src/quic/frames/writer.ts';
import { initialKey, PacketKey } from '../../src/quic/keys/packet-key.ts';
import { isLongHeader, readLongHeader } from '../../src/quic/packets/header.ts';
import {
  numberLengthOf,
  readPacketNumber,
  takeSample,
  toggleMask,
  unprotectHeader,
} from '../../src/quic/packets/protection.ts';
import { VERSION_1 } from '../../src/quic/versions.ts';
import { TLS_AES_128_GCM_SHA256 as suite } from '../../src/tls/cipher-suites.ts';
import type { Datagram } from './network.ts';
import { Pair } from './pair.ts';

/**
 * Reads the packets of a pair's newest connection with its key logs, and makes packets as either
 * side would. It is how tests see what was really sent, and how they play a faulty peer.
 */
export class Wire {
  /** Every packet so far, dropped or not. */
  readonly packets = [];
  /** Sees each datagram's packets, and drops it by giving `false`. */
  filter: (packets, datagram: Datagram) => boolean | void = () => true;
  readonly #pair: Pair;
  readonly #keys = new Map<string, PacketKey[]>();
  #initialId = EMPTY;
  #number = 1000;

  constructor(pair: Pair) {
    this.#pair = pair;
    pair.network.tap = (datagram) => {
      const packets = this.#read(datagram);
      this.packets.push(...packets);
      return this.filter(packets, datagram);
    };
  }

  /** A pair with a confirmed connection, and its wire. */
  static async connected(options = {}) {
    const { pair, wire } = Wire.pair(options);
    await pair.connect();
    return { pair, wire };
  }

  /** A pair that has not yet dialled, and its wire. */
  static pair(options = {}) {
    const pair = new Pair(options);
    return { pair, wire: new Wire(pair) };
  }

  /** The packets of one side, of one type or all. */
  from(sender: Role, type?: string) {
    return this.packets.filter(
      (packet) => packet.sender === sender && (!type || packet.type === type),
    );
  }

  /** The frames of one type that a side has sent. */
  frames(sender: Role, type: Frame['type']) {
    return this.from(sender).flatMap(({ frames = [] }) =>
      frames.filter((frame) => frame.type === type),
    );
  }

  /** Cuts a side off, so that the test can speak in its name without being contradicted. */
  silence(role: Role) {
    for (const port of this.#pair[role].ports) port.detach();
  }

  /** Hands the other side a packet in `sender`'s name. */
  inject(sender: Role, payload: Frame[] | Uint8Array, options = {}) {
    this.deliver(sender, this.forge(sender, payload, options), options);
  }

  /** Hands the other side a datagram from `sender`'s address, or from `from`. */
  deliver(
    sender: Role,
    data: Uint8Array,
    { from = this.#pair[sender].ports[0].publicAddress } = {},
  ) {
    const receiver = this.#pair[other(sender)];
    const localHost = receiver.ports[0].address.host;
    const batch = { data: data.slice(), segmentSize: data.length, remote: from, localHost, ecn: 0 };
    receiver.endpoint.handleBatch(batch, this.#pair.network.now);
  }

  /** A packet like `sender`'s last. An Initial is padded to `size`; `bits` flip in the first byte. */
  forge(sender: Role, payload: Frame[] | Uint8Array, options = {}) {
    const {
      type = 'application',
      number = this.#number++,
      generation = 0,
      bits = 0,
      size = 1200,
    } = options;
    const last = this.from(sender).at(-1);
    const first = this.from(sender).findLast(({ sourceId }) => sourceId);
    const {
      version = first?.version ?? VERSION_1,
      destinationId = last?.destinationId ?? this.from(other(sender))[0].sourceId,
      sourceId = first?.sourceId ?? Uint8Array.of(1, 2, 3, 4),
      token = EMPTY,
      initialId = this.#initialId,
    } = options;
    let body = payload instanceof Uint8Array ? payload : encodeFrames(payload);
    const header = new Writer();
    if (type === 'application') {
      header.u8((0x43 | ((generation % 2) << 2)) ^ bits).bytes(destinationId);
    } else {
      header.u8((0xc3 | (version.packetTypes.indexOf(type) << 4)) ^ bits).u32(version.number);
      header.vector(1, destinationId).vector(1, sourceId);
      if (type === 'initial') {
        header.vector('varint', token);
        body = concatBytes(
          body,
          new Uint8Array(Math.max(0, size - header.length - 22 - body.length)),
        );
      }
      header.u16(0x4000 | (body.length + 20));
    }
    const numberOffset = header.length;
    const packet = header.u32(number).bytes(body).bytes(new Uint8Array(16)).finish();
    const key = this.#key(sender, type, version, generation, initialId);
    return protect(key, packet, numberOffset, number);
  }

  #key(sender: Role, type, version, generation = 0, initialId = this.#initialId) {
    if (type === 'initial') return initialKey(provider, version, initialId, sender);
    const label = `${sender.toUpperCase()}_${LABELS[type]} `;
    const line = this.#pair[sender].keyLog.findLast((candidate) => candidate.startsWith(label));
    if (!line) return undefined;
    const phases = this.#keys.get(line + version.name) ?? [
      new PacketKey({ provider, suite, version }, fromHex(line.trim().split(' ')[2])),
    ];
    this.#keys.set(line + version.name, phases);
    while (phases.length <= generation) phases.push(phases.at(-1).next());
    return phases[generation];
  }

  #read(datagram: Datagram) {
    const sentBy = (side) => side.ports.some((port) => port.publicAddress === datagram.from);
    const sender = sentBy(this.#pair.server) ? 'server' : 'client';
    const packets = [];
    for (let rest = datagram.data; rest.length > 0;) {
      const header = isLongHeader(rest[0]) ? readLongHeader(rest) : this.#shortHeader(sender, rest);
      if (!header) break;
      const opened = 'numberOffset' in header && this.#open(sender, header);
      packets.push({ ...header, ...opened, sender, datagram });
      rest = rest.subarray(header.packet?.length ?? rest.length);
    }
    return packets;
  }

  #shortHeader(sender: Role, packet: Uint8Array) {
    const { sourceId = EMPTY } =
      this.from(other(sender)).findLast(({ sourceId }) => sourceId) ?? {};
    const { version = VERSION_1 } = this.from('server', 'handshake').at(-1) ?? {};
    const numberOffset = 1 + sourceId.length;
    return {
      type: 'application',
      version,
      destinationId: packet.subarray(1, numberOffset),
      numberOffset,
      packet,
    };
  }

  #open(sender: Role, header) {
    const { type, version, destinationId } = header;
    const attempt = (generation, initialId?) =>
      unprotect(this.#key(sender, type, version, generation, initialId), header, generation);
    if (type === 'application') {
      const { generation = 0 } = this.from(sender, type).findLast(({ frames }) => frames) ?? {};
      return attempt(generation) ?? attempt(generation + 1) ?? attempt(0);
    }
    const fresh =
      type === 'initial' && sender === 'client' && !equalBytes(destinationId, this.#initialId);
    if (fresh && attempt(0, destinationId)) this.#initialId = destinationId;
    return attempt(0);
  }
}

type Role = 'client' | 'server';
const other = (role: Role) => (role === 'client' ? 'server' : 'client');

const LABELS = {
  early: 'EARLY_TRAFFIC_SECRET',
  handshake: 'HANDSHAKE_TRAFFIC_SECRET',
  application: 'TRAFFIC_SECRET_0',
};

/** The bytes of some frames. */
export function encodeFrames(frames: Frame[]) {
  const writer = new FrameWriter();
  writer.reset(new Uint8Array(20_000), 0, 20_000);
  for (const frame of frames) if (!writer.write(frame)) throw new Error('The frames are too long');
  return writer.buffer.slice(0, writer.offset);
}

/** Seals a packet in place, and protects its header. */
export function protect(key: PacketKey, packet: Uint8Array, numberOffset: number, number: number) {
  key.seal(number, packet, 0, numberOffset + numberLengthOf(packet[0]), packet.length);
  const sample = new Uint8Array(16);
  takeSample(packet, numberOffset, sample, 0);
  key.header.mask(sample);
  toggleMask(packet, 0, numberOffset, sample, 0, 'protect');
  return packet;
}

function unprotect(key: PacketKey | undefined, { packet, numberOffset }, generation: number) {
  const copy = packet.slice();
  if (!key || !unprotectHeader(copy, numberOffset, key.header)) return undefined;
  const number = readPacketNumber(copy, 0, numberOffset, -1);
  const payload = key.open(number, copy, 0, numberOffset + numberLengthOf(copy[0]), copy.length);
  return payload && { number, generation, frames: readFrames(payload) };
}

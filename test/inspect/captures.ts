// Writes packets and capture files, with none of the product's code but its address parser.
import { parseIpAddress } from '../../src/codec/ip-address.ts';

const u16 = (value) => Buffer.of(value >> 8, value);
const u32 = (value) => Buffer.concat([u16(value >>> 16), u16(value)]);
const join = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === 'number' ? Buffer.alloc(part) : part)));

export const SERVER = { host: '198.51.100.1', port: 443 };

function ip(protocol, source, destination, body) {
  const addresses = join(parseIpAddress(source.host), parseIpAddress(destination.host));
  const payload = join(u16(source.port), u16(destination.port), body);
  return addresses.length === 8
    ? join(
        u16(0x4500),
        u16(20 + payload.length),
        u32(0x4000),
        Buffer.of(64, protocol),
        2,
        addresses,
        payload,
      )
    : join(
        u32(0x6000_0000),
        u16(8 + payload.length),
        Buffer.of(0, 64),
        addresses,
        Buffer.of(protocol),
        7,
        payload,
      );
}

export const udpPacket = ({ source, destination, data }) =>
  ip(17, source, destination, join(u16(8 + data.length), 2, data));

/** The IP packets of a TCP connection from SYN to FIN. Its sequence numbers wrap early on. */
export function tcpPackets(
  sent,
  {
    client = { host: '192.0.2.1', port: 50_000 },
    server = SERVER,
    size = 500,
    start = 2 ** 32 - 300,
  } = {},
) {
  const next = { client: start, server: start };
  function segment(from, flags, data = Buffer.alloc(0)) {
    const [source, destination] = from === 'client' ? [client, server] : [server, client];
    const header = join(u32(next[from] % 2 ** 32), 4, Buffer.of(0x50, flags), 6);
    next[from] += data.length + (flags & 3 ? 1 : 0);
    return ip(6, source, destination, join(header, data));
  }
  const packets = [segment('client', 0x02), segment('server', 0x12)];
  for (const { from, data } of sent) {
    for (let at = 0; at < data.length; at += size)
      packets.push(segment(from, 0x10, data.subarray(at, at + size)));
  }
  return [...packets, segment('client', 0x11), segment('server', 0x11)];
}

const etherType = (packet) => u16(packet[0] >> 4 === 4 ? 0x0800 : 0x86dd);

export const LINKS = {
  raw: { type: 101, frame: (packet) => packet },
  // The padding after a short packet is no part of it.
  ethernet: { type: 1, frame: (packet) => join(12, etherType(packet), packet, 6) },
  vlan: {
    type: 1,
    frame: (packet) => join(12, u32(0x88a8_0001), u32(0x8100_0002), etherType(packet), packet),
  },
  loopback: {
    type: 0,
    frame: (packet) => join(Buffer.of(packet[0] >> 4 === 4 ? 2 : 30), 3, packet),
  },
  cooked: { type: 113, frame: (packet) => join(14, etherType(packet), packet) },
  cooked2: { type: 276, frame: (packet) => join(etherType(packet), 18, packet) },
};

/** Packet `i` is at `i` milliseconds after this second. */
export const EPOCH = 1_700_000_000;

function words(little, ...values) {
  const bytes = join(...values.map(u32));
  return little ? bytes.swap32() : bytes;
}

const halves = (little, a, b) => words(little, little ? b * 2 ** 16 + a : a * 2 ** 16 + b);

export function pcap(
  packets,
  { link = LINKS.raw, little = true, nano = false, snap = 262_144 } = {},
) {
  const header = join(
    words(little, nano ? 0xa1b23c4d : 0xa1b2c3d4),
    halves(little, 2, 4),
    words(little, 0, 0, snap, link.type),
  );
  const records = packets.map(link.frame).map((frame, i) => {
    const time = [EPOCH + Math.floor(i / 1000), (i % 1000) * (nano ? 1e6 : 1e3)];
    return join(
      words(little, ...time, Math.min(snap, frame.length), frame.length),
      frame.subarray(0, snap),
    );
  });
  return Buffer.concat([header, ...records]);
}

/** Its packets are from the second of two interfaces, which counts nanoseconds from `EPOCH`. */
export function pcapng(packets, { link = LINKS.raw, little = true, before = '', after = '' } = {}) {
  function block(type, ...parts) {
    const body = join(...parts);
    const padding = -body.length & 3;
    const length = 12 + body.length + padding;
    return join(words(little, type, length), body, padding, words(little, length));
  }
  const secrets = (text) =>
    text ? [block(10, words(little, 0x544c534b, text.length), Buffer.from(text))] : [];
  const offset = little ? words(true, EPOCH, 0) : words(false, 0, EPOCH);
  return Buffer.concat([
    block(0x0a0d0d0a, words(little, 0x1a2b3c4d), halves(little, 1, 0), words(little, -1, -1)),
    block(1, halves(little, 147, 0), 4),
    block(
      1,
      halves(little, link.type, 0),
      4,
      halves(little, 9, 1),
      Buffer.of(9),
      3,
      halves(little, 14, 8),
      offset,
      4,
    ),
    block(0xbad, 8),
    ...secrets(before),
    ...packets
      .map(link.frame)
      .map((frame, i) => block(6, words(little, 1, 0, i * 1e6, frame.length, frame.length), frame)),
    ...secrets(after),
  ]);
}

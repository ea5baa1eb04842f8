import { readFrames } from '../../dist/quic/frames/read.js';
import { handshakeMessages, transportParameters } from './handshake.js';
import { hex, Keys, splitPackets } from './packets.js';

const OTHER = { client: 'server', server: 'client' };

/**
 * Turns the relay's record into connections and their packets, in the order sent. Each packet has
 * its `datagram`, and `frames` if the key log opens it.
 */
export function dissect(datagrams, keyLog) {
  const secrets = readKeyLog(keyLog);
  const connections = [];
  const packets = [];
  for (const datagram of datagrams.toSorted((a, b) => a.sentAt - b.sentAt)) {
    for (const header of splitPackets(datagram.data)) {
      const packet = { ...header, datagram, sender: datagram.sender };
      let connection = connections.findLast((candidate) => candidate.owns(packet));
      if (!connection && packet.type === 'initial' && packet.sender === 'client') {
        connections.push((connection = new Connection(packet, secrets)));
      }
      connection?.add(packet);
      packets.push(packet);
    }
  }
  return { connections, packets };
}

/** One connection, as an observer with the key log sees it. */
class Connection {
  packets = [];
  #client;
  #secrets;
  /** The connection IDs that Initial keys may come from: the first, and that of each Retry. */
  #initialIds;
  /** The connection IDs that each side answers to. */
  #ids = { client: new Set(), server: new Set() };
  #version;
  #keys = new Map();
  #largestNumbers = new Map();

  constructor(first, secrets) {
    this.#client = first.datagram.client;
    this.#secrets = secrets;
    this.#initialIds = [first.destinationId];
    this.#ids.server.add(first.destinationId);
  }

  /** The packets that one side sent, of one type or of all. */
  sent(sender, type) {
    return this.packets.filter((p) => p.sender === sender && (!type || p.type === type));
  }

  /** The frames of one type that one side sent, each with its `packet`. */
  frames(sender, type) {
    return this.sent(sender).flatMap((packet) =>
      (packet.frames ?? []).filter((f) => f.type === type).map((frame) => ({ ...frame, packet })),
    );
  }

  /** The TLS messages that one side sent in packets of one type. */
  messages(sender, type) {
    const frames = this.frames(sender, 'crypto').filter(({ packet }) => packet.type === type);
    return handshakeMessages(frames);
  }

  /** One side's transport parameters, once they have been sent. */
  parameters(sender) {
    const [first] = this.messages(sender, sender === 'client' ? 'initial' : 'handshake');
    return first && transportParameters(first, sender);
  }

  owns(packet) {
    return this.#destinationId(packet) !== undefined;
  }

  add(packet) {
    const { sender, type } = packet;
    this.packets.push(packet);
    packet.connection = this;
    packet.destinationId = this.#destinationId(packet);
    packet.numberOffset ??= 1 + packet.destinationId.length / 2;
    if (packet.sourceId !== undefined) this.#ids[sender].add(packet.sourceId);
    if (type === 'handshake') this.#version = packet.version;
    if (type === 'retry') this.#initialIds.push(packet.sourceId);
    else if (type !== 'other-version') this.#open(packet);

    for (const frame of packet.frames ?? []) {
      if (frame.type === 'new_connection_id') this.#ids[sender].add(hex(frame.connectionId));
    }
    if (sender === 'server' && type === 'handshake') {
      const preferred = this.parameters('server')?.preferredAddress;
      if (preferred) this.#ids.server.add(hex(preferred.connectionId));
    }
  }

  #destinationId({ sender, destinationId, bytes, datagram }) {
    const start = destinationId ?? hex(bytes.subarray(1, 21));
    return [...this.#ids[OTHER[sender]]].find((id) =>
      id === '' ? datagram.client === this.#client : start.startsWith(id),
    );
  }

  #open(packet) {
    const level = `${packet.sender} ${packet.type}`;
    // 0-RTT and 1-RTT packets are numbered together.
    const space = level.replace('0-rtt', '1-rtt');
    const largest = this.#largestNumbers.get(space) ?? -1;
    for (const keys of this.#candidates(packet, this.#keys.get(level))) {
      const opened = keys.open(packet, largest);
      if (!opened) continue;
      Object.assign(packet, opened, { frames: readFrames(opened.payload) });
      this.#keys.set(level, keys);
      this.#largestNumbers.set(space, Math.max(largest, opened.number));
      return;
    }
  }

  /**
   * Secrets are found by trial. Looking them up by the client's random would fail under ECH, where
   * they are logged under the inner hello's.
   */
  *#candidates({ sender, type, version = this.#version }, known) {
    if (known) yield known;
    if (known && type === '1-rtt') yield known.next;
    if (version === undefined) return;
    if (type === 'initial') {
      for (const id of this.#initialIds) yield Keys.initial(version, id, sender);
      return;
    }
    const label = `${sender.toUpperCase()}_${KEY_LOG_LABELS[type]}`;
    for (const secret of this.#secrets.get(label) ?? []) {
      yield* Keys.candidates(version, Buffer.from(secret, 'hex'));
    }
  }
}

const KEY_LOG_LABELS = {
  '0-rtt': 'EARLY_TRAFFIC_SECRET',
  handshake: 'HANDSHAKE_TRAFFIC_SECRET',
  '1-rtt': 'TRAFFIC_SECRET_0',
};

function readKeyLog(text) {
  const secrets = new Map();
  for (const [, label, secret] of text.matchAll(/^(\w+) \w+ (\w+)$/gm)) {
    secrets.set(label, (secrets.get(label) ?? new Set()).add(secret));
  }
  return secrets;
}

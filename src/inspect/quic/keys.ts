import { copyBytes } from '../../codec/bytes.ts';
import { nodeProvider } from '../../node/crypto/provider.ts';
import { initialKey, PacketKey } from '../../quic/keys/packet-key.ts';
import { KEY_PHASE_BIT, type ProtectedHeader } from '../../quic/packets/header.ts';
import {
  numberLengthOf,
  readPacketNumber,
  unprotectHeader,
} from '../../quic/packets/protection.ts';
import type { Version } from '../../quic/versions.ts';
import type { Level } from '../../tls/handshake.ts';
import type { Sender } from '../events.ts';
import type { HandshakeObserver } from '../handshake/observer.ts';
import { firstOf } from '../first-of.ts';
import { TRAFFIC_LABELS } from '../key-log.ts';
import { MAX_FAILED_SEARCHES } from '../limits.ts';
import { type IdsInUse, possibleLengths } from './boundaries.ts';

/** A packet that was authentic. */
export interface OpenedPacket {
  readonly number: number;
  readonly payload: Uint8Array;
  readonly length: number;
  /** Set on the first packet of a key phase. */
  readonly generation?: number;
}

/** Opens an Initial packet whose keys come from `id` (RFC 9001 §5.2). */
export function openInitial(
  header: ProtectedHeader,
  id: Uint8Array,
  from: Sender,
  largest = -1,
): OpenedPacket | undefined {
  const key = initialKey(nodeProvider, header.version, id, from);
  const opened = openPacket(key, header.packet, header.numberOffset, largest);
  key.destroy();
  return opened;
}

/** The keys of the packets from one side. It never changes a packet, so that one can be tried again. */
export class PacketKeyring {
  readonly #from: Sender;
  readonly #handshake: HandshakeObserver;
  readonly #keys = new Map<Level, PacketKey>();
  readonly #largest = { initial: -1, handshake: -1, application: -1 };
  #phases: { generation: number; previous?: PacketKey; next?: PacketKey } = { generation: 0 };
  #lengthHint = 0;
  #failedSearches = 0;

  constructor(from: Sender, handshake: HandshakeObserver) {
    this.#from = from;
    this.#handshake = handshake;
  }

  /** The label of a level's secret, if there is such a secret. */
  labels(level: Level): string[] {
    const label = (TRAFFIC_LABELS[this.#from] as Partial<Record<Level, string>>)[level];
    return label === undefined ? [] : [label];
  }

  /** Opens a long-header packet. `initialIds` are those that Initial keys may come from. */
  openLong(header: ProtectedHeader, initialIds: readonly Uint8Array[]): OpenedPacket | undefined {
    const { type: level, packet, numberOffset, version } = header;
    const space = spaceOf(level);
    const largest = this.#largest[space];
    const opened =
      level === 'initial'
        ? firstOf(initialIds, (id) => openInitial(header, id, this.#from, largest))
        : this.#withKey(level, version, (key) => openPacket(key, packet, numberOffset, largest));
    if (opened) this.#largest[space] = Math.max(largest, opened.number);
    return opened;
  }

  /** Opens the short-header packet at the start of `data`, and so finds where it ends. */
  openShort(data: Uint8Array, ids: IdsInUse, version: Version): OpenedPacket | undefined {
    return this.#withKey('application', version, (key) => {
      const search = this.#failedSearches++ < MAX_FAILED_SEARCHES;
      const opened = firstOf(possibleLengths(data, ids, this.#lengthHint, search), (length) =>
        this.#openInPhase(key, data.subarray(0, length), 1 + ids.id.length),
      );
      if (!opened) return undefined;
      this.#failedSearches = 0;
      if (opened.length < data.length) this.#lengthHint = opened.length;
      this.#largest.application = Math.max(this.#largest.application, opened.number);
      return opened;
    });
  }

  destroy(): void {
    this.#phases.previous?.retire();
    this.#phases.next?.retire();
    for (const key of this.#keys.values()) key.destroy();
    this.#keys.clear();
    this.#phases = { generation: 0 };
  }

  /** A key is kept once it has opened a packet. */
  #withKey(
    level: Level,
    version: Version,
    open: (key: PacketKey) => OpenedPacket | undefined,
  ): OpenedPacket | undefined {
    const known = this.#keys.get(level);
    if (known) return open(known);
    const [label] = this.labels(level);
    if (label === undefined || (level !== 'early' && !this.#handshake.server)) return undefined;
    return this.#handshake.client?.secrets.use(label, (secret) =>
      firstOf(this.#handshake.suitesFor(level, secret), (suite) => {
        const key = new PacketKey({ provider: nodeProvider, suite, version }, secret);
        this.#keys.set(level, key);
        const opened = open(key);
        if (!opened) this.#drop(level, key);
        return opened;
      }),
    );
  }

  #drop(level: Level, key: PacketKey): void {
    if (level === 'application') {
      this.#phases.next?.retire();
      this.#phases = { generation: 0 };
    }
    this.#keys.delete(level);
    key.destroy();
  }

  /** The other Key Phase means the next keys or, on a late packet, the last (RFC 9001 §6.5). */
  #openInPhase(
    current: PacketKey,
    packet: Uint8Array,
    numberOffset: number,
  ): OpenedPacket | undefined {
    const phases = this.#phases;
    const largest = this.#largest.application;
    let phase = 0;
    const open = (key: PacketKey): OpenedPacket | undefined =>
      openPacket(key, packet, numberOffset, largest, (firstByte) => {
        phase = Number((firstByte & KEY_PHASE_BIT) !== 0);
        return (phase === phases.generation % 2) === (key === current);
      });
    const opened = open(current);
    if (opened || phase === phases.generation % 2) return opened;
    const next = (phases.next ??= current.next());
    const updated = open(next);
    if (!updated) return phases.previous && open(phases.previous);
    phases.previous?.retire();
    this.#keys.set('application', next);
    this.#phases = { generation: phases.generation + 1, previous: current };
    return { ...updated, generation: this.#phases.generation };
  }
}

/** 0-RTT and 1-RTT packets are numbered together (RFC 9000 §12.3). */
function spaceOf(level: Level): Exclude<Level, 'early'> {
  return level === 'early' ? 'application' : level;
}

function openPacket(
  key: PacketKey,
  packet: Uint8Array,
  numberOffset: number,
  largest: number,
  wants: (firstByte: number) => boolean = () => true,
): OpenedPacket | undefined {
  const copy = copyBytes(packet);
  if (!unprotectHeader(copy, numberOffset, key.header) || !wants(copy[0]!)) return undefined;
  const number = readPacketNumber(copy, 0, numberOffset, largest);
  const payload = key.open(number, copy, 0, numberOffset + numberLengthOf(copy[0]!), copy.length);
  return payload && { number, payload, length: copy.length };
}

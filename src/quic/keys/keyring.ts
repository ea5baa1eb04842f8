import type { CryptoProvider } from '../../crypto/provider.ts';
import type { Level } from '../../tls/handshake.ts';
import type { Version } from '../versions.ts';
import type { KeyPhases } from './key-phases.ts';
import { initialKey, type PacketKey } from './packet-key.ts';

/** The keys of a connection at every level, from when they come until they go (RFC 9001 §4.9). */
export class Keyring {
  /** The 1-RTT keys. */
  phases: KeyPhases | undefined;
  /** When a server drops its 0-RTT key. */
  earlyDeadline = Infinity;
  readonly #provider: CryptoProvider;
  readonly #role: 'client' | 'server';
  readonly #read: Slots = { initial: undefined, early: undefined, handshake: undefined };
  readonly #write: Slots = { initial: undefined, early: undefined, handshake: undefined };
  readonly #discarded = { initial: false, early: false, handshake: false, application: false };
  /** The ID that Initial keys come from. */
  #initialId: Uint8Array | undefined;
  /** While the version changes, Initials may come in either (RFC 9369 §4.1). */
  #otherInitial: PacketKey | undefined;

  constructor(provider: CryptoProvider, role: 'client' | 'server') {
    this.#provider = provider;
    this.#role = role;
  }

  /** When to drop a key that is kept only for packets that come late. */
  get deadline(): number {
    return Math.min(this.earlyDeadline, this.phases?.deadline ?? Infinity);
  }

  handleTimeout(now: number): void {
    if (now >= this.earlyDeadline) this.discard('early');
    this.phases?.handleTimeout(now);
  }

  /** Starts over with the Initial keys of this ID. A server passes the key that let the client in. */
  setInitial(version: Version, id: Uint8Array, read?: PacketKey): void {
    this.#destroy('initial');
    this.#initialId = id;
    this.#read.initial = read ?? this.#peerInitial(version);
    this.setInitialVersion(version);
  }

  /** Seals Initial packets in this version from here on. */
  setInitialVersion(version: Version): void {
    this.#write.initial?.destroy();
    this.#write.initial = initialKey(this.#provider, version, this.#initialId!, this.#role);
  }

  /** Takes a key for 0-RTT or Handshake packets. */
  set(direction: 'read' | 'write', level: 'early' | 'handshake', key: PacketKey): void {
    (direction === 'read' ? this.#read : this.#write)[level] = key;
  }

  /** The key to seal with at a level, if there is one. */
  writeKey(level: Level): PacketKey | undefined {
    return level === 'application' ? this.phases?.write : this.#write[level];
  }

  /** The key that opens long-header packets of this level and version, if there is one. */
  readKey(level: LongLevel, version: Version): PacketKey | undefined {
    const key = this.#read[level];
    if (!key || key.context.version === version) return key;
    return level === 'initial' ? (this.#otherInitial ??= this.#peerInitial(version)) : undefined;
  }

  /** Whether a read key for this level is yet to come. */
  awaits(level: Level): boolean {
    if (this.#discarded[level]) return false;
    if (level === 'application') return !this.phases?.read;
    // A 0-RTT key comes before the Handshake keys or never, and only to a server.
    if (level === 'early' && (this.#role === 'client' || this.#write.handshake)) return false;
    return !this.#read[level];
  }

  /** Frees a level's keys for good. */
  discard(level: LongLevel): void {
    this.#destroy(level);
    this.#discarded[level] = true;
    if (level === 'early') this.earlyDeadline = Infinity;
  }

  /** Frees every key. */
  destroy(): void {
    for (const level of ['initial', 'early', 'handshake'] as const) this.discard(level);
    this.phases?.destroy();
    this.phases = undefined;
    this.#discarded.application = true;
  }

  #peerInitial(version: Version): PacketKey {
    const peer = this.#role === 'client' ? 'server' : 'client';
    return initialKey(this.#provider, version, this.#initialId!, peer);
  }

  #destroy(level: LongLevel): void {
    this.#read[level]?.destroy();
    this.#write[level]?.destroy();
    this.#read[level] = this.#write[level] = undefined;
    if (level !== 'initial') return;
    this.#otherInitial?.destroy();
    this.#otherInitial = undefined;
  }
}

type LongLevel = Exclude<Level, 'application'>;
type Slots = Record<LongLevel, PacketKey | undefined>;

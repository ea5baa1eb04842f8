import { toHex, toLatin1 } from '../../codec/bytes.ts';
import { varintLength } from '../../codec/varint.ts';
import { type CryptoProvider, TAG_LENGTH } from '../../crypto/provider.ts';
import type { Level } from '../../tls/handshake.ts';
import type { QuicConfig } from '../config.ts';
import { LocalConnectionIds } from '../connection-ids/local.ts';
import { RemoteConnectionIds } from '../connection-ids/remote.ts';
import { DatagramQueue } from '../datagrams.ts';
import { Keyring } from '../keys/keyring.ts';
import { MIN_ORIGINAL_ID_LENGTH } from '../limits.ts';
import { Path } from '../paths/path.ts';
import { Paths } from '../paths/paths.ts';
import { Qlog } from '../qlog.ts';
import { ReceivedPackets } from '../recovery/received-packets.ts';
import { Recovery } from '../recovery/recovery.ts';
import type { Space } from '../recovery/sent-packet.ts';
import { CryptoStream } from '../streams/crypto-stream.ts';
import { Streams } from '../streams/streams.ts';
import { DEFAULT_TRANSPORT_PARAMETERS, type TransportParameters } from '../transport-parameters.ts';
import { ControlFrames } from './control-frames.ts';
import { Liveness } from './liveness.ts';
import { Negotiation, startingVersion } from './negotiation.ts';
import type { ConnectionHost, ConnectionSetup } from './setup.ts';
import { Termination } from './termination.ts';

/**
 * The parts of one connection, wired together. Each owns its state. The receiver, the sender and
 * the handshake driver share this object, and move data between the parts.
 */
export class Parts {
  readonly role: 'client' | 'server';
  readonly config: QuicConfig;
  readonly host: ConnectionHost;
  readonly provider: CryptoProvider;
  readonly qlog: Qlog | undefined;
  readonly negotiation: Negotiation;
  readonly keys: Keyring;
  readonly localIds: LocalConnectionIds;
  readonly remoteIds: RemoteConnectionIds;
  readonly paths: Paths;
  readonly recovery: Recovery;
  readonly streams: Streams;
  readonly liveness: Liveness;
  readonly termination: Termination;
  readonly control = new ControlFrames();
  readonly datagrams = new DatagramQueue();
  readonly spaces: Record<Space, PacketSpace> = {
    initial: packetSpace('initial'),
    handshake: packetSpace('handshake'),
    application: packetSpace('application'),
  };
  readonly counts = {
    packetsSent: 0,
    packetsReceived: 0,
    bytesSent: 0,
    bytesReceived: 0,
    keyUpdates: 0,
  };
  /** The peer's transport parameters: at first the defaults, or those remembered for 0-RTT. */
  peer: TransportParameters = DEFAULT_TRANSPORT_PARAMETERS;
  /** Whether the handshake is confirmed (RFC 9001 §4.1.2). */
  confirmed = false;

  constructor(setup: ConnectionSetup, host: ConnectionHost, now: number) {
    const { role, quic: config } = setup;
    this.role = role;
    this.config = config;
    this.host = host;
    this.provider = setup.tls.provider;
    this.localIds = new LocalConnectionIds(host);
    this.negotiation = this.#startNegotiation(setup);
    const { version, originalId, retryId, peerId } = this.negotiation;
    this.qlog =
      config.qlog &&
      Qlog.open(config.qlog, { role, id: toHex(originalId) }, now, host.platform.now());
    this.keys = new Keyring(this.provider, role);
    this.keys.setInitial(
      version,
      retryId ?? originalId,
      role === 'server' ? setup.initialKey : undefined,
    );
    this.remoteIds = new RemoteConnectionIds(peerId ?? originalId, host);
    this.recovery = this.#startRecovery();
    this.paths = this.#startPaths(setup);
    this.streams = new Streams(role, config.streams);
    this.streams.wake = () => host.wake();
    this.liveness = new Liveness(config, now);
    this.termination = new Termination(host, this.recovery, this.qlog);
  }

  /** The most that fits a DATAGRAM frame, alone in a packet, within the peer's limit. */
  get maxDatagramSize(): number {
    const { mtu, remoteId } = this.paths.active;
    // A first byte and the longest packet number; in a 0-RTT packet, a long header's fields too.
    const header = 5 + remoteId.id.length + (this.keys.phases ? 0 : 8 + this.host.idLength);
    const frame = Math.min(mtu.size - header - TAG_LENGTH, this.peer.maxDatagramFrameSize);
    return Math.max(0, frame - 1 - varintLength(frame));
  }

  /** Drops the keys of a handshake level, and all that waited to be sent with them (RFC 9001 §4.9). */
  discard(space: 'initial' | 'handshake'): void {
    if (!this.keys.writeKey(space)) return;
    this.keys.discard(space);
    this.recovery.discard(space);
    this.spaces[space] = packetSpace(space);
  }

  #startNegotiation(setup: ConnectionSetup): Negotiation {
    const { versions } = setup.quic;
    if (setup.role === 'client') {
      const originalId = this.provider.randomBytes(MIN_ORIGINAL_ID_LENGTH);
      return new Negotiation('client', versions, startingVersion(versions), originalId);
    }
    const negotiation = new Negotiation('server', versions, setup.version, setup.originalId);
    negotiation.retryId = setup.retryId;
    negotiation.peerId = setup.peerId;
    return negotiation;
  }

  #startRecovery(): Recovery {
    const { qlog } = this;
    return new Recovery({
      role: this.role,
      congestionControl: this.config.congestionControl,
      ecn: this.host.features.ecn,
      random: () => this.provider.randomBytes(2).reduce((sum, byte) => (sum + byte) / 256, 0),
      onPacketLost: qlog && ((space, { number }) => qlog.packetLost(space, number)),
    });
  }

  #startPaths(setup: ConnectionSetup): Paths {
    const validated = setup.role === 'client' || setup.validated;
    const first = new Path(setup.address, this.remoteIds.first, validated);
    first.route = toLatin1(this.localIds.first);
    return new Paths(first, this.remoteIds, {
      role: this.role,
      probeTimeout: () => this.recovery.probeTimeout,
      onSwitch: (sameRoute) => {
        if (!sameRoute) this.recovery.resetPath();
        // The peer follows only a packet that is more than a probe (RFC 9000 §9.2).
        this.control.ping();
      },
      onMigrated: () => this.host.emit({ type: 'migrated' }),
      onMigrationFailed: (error) => this.host.emit({ type: 'migration-failed', error }),
    });
  }
}

/** What a connection keeps for one packet number space, beside what loss recovery keeps. */
export interface PacketSpace {
  readonly received: ReceivedPackets;
  readonly crypto: CryptoStream;
  /** How far the peer's CRYPTO data reaches, and how much of it TLS has been given. */
  cryptoEnd: number;
  cryptoRead: number;
}

/** An empty packet number space. */
export function packetSpace(space: Space): PacketSpace {
  return {
    received: new ReceivedPackets(space),
    crypto: new CryptoStream(),
    cryptoEnd: 0,
    cryptoRead: 0,
  };
}

/** The packet number space of a level (RFC 9000 §12.3). */
export function spaceOf(level: Level): Space {
  return level === 'early' ? 'application' : level;
}

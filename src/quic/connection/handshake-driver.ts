import { copyBytes, EMPTY, equalBytes } from '../../codec/bytes.ts';
import { startClientHandshake } from '../../tls/client/start.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import type { Exporter, Handshake, HandshakeEvent } from '../../tls/handshake.ts';
import { startServerHandshake } from '../../tls/server/start.ts';
import { QuicError, TRANSPORT_ERRORS, transportError } from '../errors.ts';
import { KeyPhases } from '../keys/key-phases.ts';
import { PacketKey } from '../keys/packet-key.ts';
import { MAX_TOKEN_LENGTH } from '../limits.ts';
import type { RetryHeader, VersionNegotiation } from '../packets/header.ts';
import { hasRetryIntegrity } from '../packets/stateless.ts';
import type { Space } from '../recovery/sent-packet.ts';
import { encodeTransportParameters } from '../transport-parameters.ts';
import { withTlsCode } from './close-reasons.ts';
import { ParameterExchange } from './parameter-exchange.ts';
import { packetSpace, type Parts, spaceOf } from './parts.ts';
import type { ClientSetup, ConnectionSetup } from './setup.ts';

/** Carries the TLS handshake: CRYPTO data in and out, keys, 0-RTT and completion (RFC 9001 §4). */
export class HandshakeDriver {
  /** What was agreed: provisional from the `early` event, final once `exporter` is set. */
  info: ConnectionInfo | undefined;
  exporter: Exporter | undefined;
  /** The first number that a 1-RTT packet of ours can have. */
  firstApplicationNumber = Infinity;
  readonly #parts: Parts;
  readonly #setup: ConnectionSetup;
  readonly #parameters: ParameterExchange;
  readonly #wake: () => void;
  /** The levels that TLS has left behind, and reads no more at. */
  readonly #finishedLevels: Space[] = [];
  #tls: Handshake;
  /** It is held back until the peer is authenticated (RFC 9001 §5.7). */
  #applicationReadKey: PacketKey | undefined;

  constructor(parts: Parts, setup: ConnectionSetup, wake: () => void) {
    this.#parts = parts;
    this.#setup = setup;
    this.#wake = wake;
    this.#parameters = new ParameterExchange(parts, setup);
    this.#tls = this.#start();
  }

  /** Whether TLS is waiting for a promise. */
  get paused(): boolean {
    return this.#tls.paused;
  }

  /** Gives TLS the CRYPTO data that has come in order at a level, and acts on the outcome. */
  feed(space: Space, now: number): void {
    const state = this.#parts.spaces[space];
    const { crypto } = state;
    for (let data; (data = crypto.read());) {
      state.cryptoRead += data.length;
      this.#tls.receive(space, data);
    }
    this.advance(now);
  }

  /** Does all that TLS has asked for. */
  advance(now: number): void {
    for (let event; !this.#parts.termination.ended && (event = this.#tls.pollEvent());) {
      this.#handle(event, now);
    }
    this.#checkFinishedLevels();
  }

  /** Sends the first flight again with the server's token, if the Retry holds (RFC 9000 §17.2.5.2). */
  onRetry(retry: RetryHeader): void {
    const { negotiation, provider, keys, recovery, remoteIds, qlog } = this.#parts;
    const { version, originalId } = negotiation;
    if (!negotiation.untouched || retry.version !== version) return;
    if (retry.token.length === 0 || retry.token.length > MAX_TOKEN_LENGTH) return;
    if (equalBytes(retry.sourceId, originalId)) return;
    if (!hasRetryIntegrity(provider, retry, originalId)) return;
    qlog?.unnumberedPacket('retry');
    negotiation.token = copyBytes(retry.token);
    negotiation.retryId = remoteIds.first.id = copyBytes(retry.sourceId);
    keys.setInitial(version, negotiation.retryId);
    recovery.discard('initial');
    recovery.discard('application');
  }

  /** Starts over in another version, if the packet holds (RFC 9000 §6.2, RFC 9368 §4). */
  onVersionNegotiation({ sourceId, versions }: VersionNegotiation, now: number): void {
    const { negotiation, keys, recovery, spaces, qlog } = this.#parts;
    if (!negotiation.untouched || negotiation.restarted) return;
    if (!equalBytes(sourceId, negotiation.originalId)) return;
    if (versions.includes(negotiation.version.number)) return;
    qlog?.unnumberedPacket('version_negotiation');
    negotiation.restart(versions);
    this.#tls.abort();
    this.#rejectEarlyData();
    recovery.discard('initial');
    spaces.initial = packetSpace('initial');
    keys.setInitial(negotiation.version, negotiation.originalId);
    this.#tls = this.#start();
    this.advance(now);
  }

  /** Keeps a NEW_TOKEN token for the next connection, if this client keeps any. */
  onNewToken(token: Uint8Array): void {
    const setup = this.#setup;
    if (setup.role === 'client') setup.quic.tokens?.put(this.#tokenKey(setup), token);
  }

  /** The peer has completed the handshake too (RFC 9001 §4.1.2). */
  confirm(now: number): void {
    const parts = this.#parts;
    if (parts.confirmed) return;
    parts.confirmed = true;
    parts.discard('initial');
    parts.discard('handshake');
    parts.recovery.onHandshakeConfirmed();
    parts.paths.onConfirmed(parts.peer.preferredAddress, now);
    parts.host.emit({ type: 'confirmed' });
  }

  /** Drops the handshake, and any key that it holds. */
  abort(): void {
    this.#tls.abort();
    this.#applicationReadKey?.destroy();
    this.#applicationReadKey = undefined;
  }

  /** RFC 9001 §4.1.3. TLS refuses what comes in order, and cannot see what waits behind a gap. */
  #checkFinishedLevels(): void {
    for (const space of this.#finishedLevels) {
      const { cryptoEnd, cryptoRead } = this.#parts.spaces[space];
      if (cryptoEnd > cryptoRead) {
        throw transportError(
          'PROTOCOL_VIOLATION',
          `The peer's ${space} data runs past its last message`,
        );
      }
    }
  }

  #start(): Handshake {
    const setup = this.#setup;
    const parameters = this.#parameters;
    const { negotiation } = this.#parts;
    const version = (): number => negotiation.version.number;
    if (setup.role === 'server') {
      return startServerHandshake(setup.tls, {
        wake: this.#wake,
        quic: {
          version,
          earlyDataContext: encodeTransportParameters(setup.quic.limits),
          exchangeTransportParameters(peer) {
            parameters.receive(peer);
            return parameters.encode();
          },
        },
      });
    }
    negotiation.token = setup.quic.tokens?.take(this.#tokenKey(setup)) ?? EMPTY;
    return startClientHandshake(setup.tls, {
      wake: this.#wake,
      quic: {
        version,
        transportParameters: parameters.encode(),
        rememberedTransportParameters: (peer) => parameters.remember(peer),
        peerTransportParameters: (peer) => parameters.receive(peer),
      },
    });
  }

  // RFC 9369 §5: a token belongs to one version.
  #tokenKey({ tls, address }: ClientSetup): string {
    return `${this.#parts.negotiation.version.name} ${address.remote.port} ${tls.serverName}`;
  }

  #handle(event: HandshakeEvent, now: number): void {
    const parts = this.#parts;
    switch (event.type) {
      case 'send':
        return parts.spaces[spaceOf(event.level)].crypto.write(event.data);
      case 'read-secret':
      case 'write-secret':
        return this.#install(event);
      case 'early':
        return this.#beginEarlyData(event.info);
      case 'early-data-rejected':
        return this.#rejectEarlyData();
      case 'complete':
        return this.#complete(event.info, event.exporter, now);
      case 'failed':
        return parts.termination.fail(withTlsCode(event.error));
      case 'compatibility-record':
      case 'key-update':
      case 'legacy-version':
      case 'legacy-read-keys':
      case 'legacy-write-keys':
        return; // TCP only
    }
  }

  #install({ type, level, suite, secret }: Extract<HandshakeEvent, { secret: unknown }>): void {
    const { keys, negotiation, provider, recovery, role } = this.#parts;
    // After Version Negotiation the application has been told that 0-RTT is over.
    if (level === 'early' && negotiation.restarted) return;
    const version = level === 'early' ? negotiation.firstFlightVersion : negotiation.version;
    const key = new PacketKey({ provider, suite, version }, secret);
    const direction = type === 'read-secret' ? 'read' : 'write';
    if (direction === 'read' && level !== 'early') {
      this.#finishedLevels.push(level === 'handshake' ? 'initial' : 'handshake');
    }
    if (level !== 'application') {
      keys.set(direction, level, key);
      if (level === 'handshake' && direction === 'write') recovery.onHandshakeKeys();
    } else if (direction === 'read') {
      this.#applicationReadKey = key;
    } else {
      if (role === 'client') keys.discard('early'); // RFC 9001 §4.9.3
      keys.phases = this.#startKeyPhases(key);
      this.firstApplicationNumber = recovery.nextPacketNumber('application');
    }
  }

  #startKeyPhases(key: PacketKey): KeyPhases {
    const { config, recovery, control, qlog, role, counts } = this.#parts;
    return new KeyPhases(key, {
      confidentialityLimit: config.aeadLimits[key.context.suite.aead].confidentiality,
      probeTimeout: () => recovery.probeTimeout,
      elicitAcknowledgement: () => control.ping(),
      onUpdate(generation) {
        counts.keyUpdates = generation;
        qlog?.keyUpdated(role, generation);
      },
    });
  }

  #beginEarlyData(info: ConnectionInfo): void {
    const parts = this.#parts;
    if (parts.negotiation.restarted) return;
    this.info = info;
    parts.streams.setPeerParameters(parts.peer);
    parts.host.emit({ type: 'early', info });
  }

  #rejectEarlyData(): void {
    const { keys, recovery, streams, host } = this.#parts;
    if (!keys.writeKey('early')) return;
    keys.discard('early');
    recovery.discard('application');
    streams.rewind();
    host.emit({ type: 'early-data-rejected' });
  }

  #complete(info: ConnectionInfo, exporter: Exporter, now: number): void {
    const parts = this.#parts;
    const setup = this.#setup;
    if (setup.role === 'client') this.#checkEarlyData(info);
    this.info = info;
    this.exporter = exporter;
    parts.keys.phases!.setReadKey(this.#applicationReadKey!);
    this.#applicationReadKey = undefined;
    parts.streams.setPeerParameters(parts.peer);
    parts.localIds.supply(parts.peer.activeConnectionIdLimit);
    parts.liveness.onHandshakeComplete();
    parts.host.emit({ type: 'connected', info });
    if (setup.role === 'client') return;

    // RFC 9001 §4.9.3: 0-RTT packets may yet come out of order.
    if (info.earlyData) parts.keys.earlyDeadline = now + 3 * parts.recovery.probeTimeout;
    parts.control.push({ type: 'handshake_done' });
    const token = setup.issueToken(parts.negotiation.version, parts.paths.active.remote);
    parts.control.push({ type: 'new_token', token });
    this.confirm(now);
  }

  #checkEarlyData(info: ConnectionInfo): void {
    const { streams, datagrams } = this.#parts;
    if (info.earlyData && this.#parameters.shrunk) {
      // RFC 9000 §7.4.1 and RFC 9221 §3
      throw transportError('PROTOCOL_VIOLATION', 'The server took 0-RTT and lowered its limits');
    }
    if (this.info && this.info.alpn !== info.alpn && (streams.size > 0 || datagrams.wantsToSend)) {
      throw new QuicError(
        'ERR_QUIC_ALPN_CHANGED',
        'The server chose another application protocol than the early data was written for. ' +
          'Connect again',
        { quicCode: TRANSPORT_ERRORS.APPLICATION_ERROR },
      );
    }
  }
}

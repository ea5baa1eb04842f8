import { copyBytes, EMPTY, equalBytes } from '../../codec/bytes.ts';
import type { Platform } from '../../tls/options.ts';
import type { ServerConfig } from '../../tls/server/config.ts';
import type { QuicServerConfig } from '../config.ts';
import { closeFrame } from '../connection/close-reasons.ts';
import type { QuicConnection } from '../connection/connection.ts';
import type { Arrival, ServerSetup } from '../connection/setup.ts';
import { TRANSPORT_ERRORS } from '../errors.ts';
import { initialKey, type PacketKey } from '../keys/packet-key.ts';
import { HANDSHAKE_GRACE_PERIOD, MIN_DATAGRAM_SIZE, MIN_ORIGINAL_ID_LENGTH } from '../limits.ts';
import type { BatchBuilder } from '../packets/batch-builder.ts';
import type { LongHeader, ProtectedHeader } from '../packets/header.ts';
import { numberLengthOf, readPacketNumber, unprotectHeader } from '../packets/protection.ts';
import { encodeRetry, encodeVersionNegotiation } from '../packets/stateless.ts';
import { AddressTokens, type TokenVerdict } from './address-tokens.ts';

/**
 * Decides what becomes of a long-header packet that belongs to no connection (RFC 9000 §5.2.2):
 * a new connection, an answer that costs no state, or nothing.
 */
export class Acceptor {
  /** Whether to take new clients, or refuse them. */
  accepting = true;
  readonly #host: AcceptorHost;
  #listening: ListenSetup;
  #tokens: AddressTokens;
  readonly #clients = new Set<QuicConnection>();
  /** When each unfinished handshake began, oldest first. */
  readonly #unfinished = new Map<QuicConnection, number>();

  constructor(host: AcceptorHost, listening: ListenSetup) {
    this.#host = host;
    this.#listening = listening;
    const { platform } = host;
    this.#tokens = new AddressTokens(
      platform,
      listening.quic.tokenKey ?? platform.provider.randomBytes(32),
    );
  }

  /** Serves later clients with other settings. Tokens stay good unless their key changes. */
  update(listening: ListenSetup): void {
    const { tokenKey } = listening.quic;
    if (tokenKey && !equalBytes(tokenKey, this.#listening.quic.tokenKey ?? EMPTY)) {
      this.#tokens.destroy();
      this.#tokens = new AddressTokens(this.#host.platform, tokenKey);
    }
    this.#listening = listening;
    this.accepting = true;
  }

  /** Takes the first packet of a datagram of `size` bytes, and gives the connection that it starts. */
  handle(header: LongHeader, size: number, arrival: Arrival): QuicConnection | undefined {
    if (size < MIN_DATAGRAM_SIZE || header.type === 'version-negotiation') return undefined;
    const { versions } = this.#listening.quic;
    if (header.type === 'unknown-version' || !versions.includes(header.version)) {
      const offered = [...versions.map(({ number }) => number), RESERVED_VERSION];
      return void this.#host.respond(encodeVersionNegotiation(header, offered), arrival);
    }
    return header.type === 'initial' ? this.#handleInitial(header, arrival) : undefined;
  }

  /** A client's handshake is no longer under way. */
  onConnected(connection: QuicConnection): void {
    this.#unfinished.delete(connection);
  }

  /** A client no longer counts against the limit on connections. */
  onClosed(connection: QuicConnection): void {
    this.#clients.delete(connection);
  }

  /** A handshake that failed holds memory until now, so it has counted until now. */
  onReleased(connection: QuicConnection): void {
    this.#unfinished.delete(connection);
  }

  #handleInitial(header: ProtectedHeader, arrival: Arrival): QuicConnection | undefined {
    const { quic } = this.#listening;
    const verdict = this.#tokens.check(header, arrival.remote);
    if (verdict.type === 'invalid-retry') return this.#refuse(header, 'INVALID_TOKEN', arrival);
    // RFC 9000 §7.2
    if (verdict.type !== 'retry' && header.destinationId.length < MIN_ORIGINAL_ID_LENGTH)
      return undefined;
    if (!this.accepting || this.#clients.size >= quic.maxConnections) {
      return this.#refuse(header, 'CONNECTION_REFUSED', arrival);
    }
    if (verdict.type === 'unproven' && this.#unfinished.size >= quic.retryThreshold) {
      return this.#retry(header, arrival);
    }
    const key = initialKey(
      this.#host.platform.provider,
      header.version,
      header.destinationId,
      'client',
    );
    if (opens(key, header) && this.#makeRoom(arrival.time))
      return this.#accept(header, verdict, key, arrival);
    return void key.destroy();
  }

  #accept(
    header: ProtectedHeader,
    verdict: TokenVerdict,
    key: PacketKey,
    arrival: Arrival,
  ): QuicConnection {
    if (verdict.type === 'new-token') this.#tokens.spend(header.token);
    const destinationId = copyBytes(header.destinationId);
    const setup: ServerSetup = {
      role: 'server',
      ...this.#listening,
      address: arrival,
      version: header.version,
      originalId: verdict.type === 'retry' ? verdict.originalId : destinationId,
      retryId: verdict.type === 'retry' ? destinationId : undefined,
      peerId: copyBytes(header.sourceId),
      validated: verdict.type !== 'unproven',
      initialKey: key,
      issueToken: this.#issueToken,
    };
    const connection = this.#host.accept(setup, arrival.time);
    this.#clients.add(connection);
    this.#unfinished.set(connection, arrival.time);
    return connection;
  }

  readonly #issueToken: ServerSetup['issueToken'] = (version, remote) =>
    this.#tokens.forNextConnection(version, remote);

  #makeRoom(now: number): boolean {
    if (this.#unfinished.size < this.#listening.quic.maxUnfinishedHandshakes) return true;
    const [oldest, began] = this.#unfinished.entries().next().value!;
    if (now - began < HANDSHAKE_GRACE_PERIOD) return false;
    this.#unfinished.delete(oldest);
    oldest.evict();
    return true;
  }

  /** RFC 9000 §8.1.2 */
  #retry(
    { version, destinationId: originalId, sourceId }: ProtectedHeader,
    arrival: Arrival,
  ): undefined {
    const retryId = this.#host.generateId();
    const token = this.#tokens.forRetry(version, arrival.remote, originalId, retryId);
    const retry = { version, destinationId: sourceId, sourceId: retryId, token };
    this.#host.respond(encodeRetry(this.#host.platform.provider, retry, originalId), arrival);
  }

  /** Closes in an Initial packet, and keeps nothing (RFC 9000 §5.2.2, §8.1.3). */
  #refuse(
    header: ProtectedHeader,
    code: keyof typeof TRANSPORT_ERRORS,
    arrival: Arrival,
  ): undefined {
    const { provider } = this.#host.platform;
    const { version, destinationId, sourceId } = header;
    const readKey = initialKey(provider, version, destinationId, 'client');
    const genuine = opens(readKey, header);
    readKey.destroy();
    if (!genuine) return;
    const key = initialKey(provider, version, destinationId, 'server');
    const builder = this.#host.builder();
    builder.begin();
    builder.beginDatagram(MIN_DATAGRAM_SIZE);
    const fields = { destinationId: sourceId, sourceId: destinationId, token: EMPTY, phaseBit: 0 };
    const packet = builder.open('initial', key, 0, -1, fields)!;
    builder.writer.write(closeFrame(false, TRANSPORT_ERRORS[code]));
    builder.add(packet, false);
    builder.endDatagram(0);
    this.#host.respond(copyBytes(builder.finish()), arrival);
    key.destroy();
  }
}

/** How an endpoint serves clients. */
export interface ListenSetup {
  /** The TLS settings. */
  readonly tls: ServerConfig;
  /** The QUIC settings. */
  readonly quic: QuicServerConfig;
}

/** What the acceptor needs from its endpoint. */
export interface AcceptorHost {
  readonly platform: Platform;
  generateId(): Uint8Array;
  builder(): BatchBuilder;
  respond(datagram: Uint8Array, arrival: Arrival): void;
  accept(setup: ServerSetup, now: number): QuicConnection;
}

/** Tries a copy, so that noise and damaged packets leave no connection behind. */
function opens(key: PacketKey, { packet, numberOffset }: ProtectedHeader): boolean {
  const copy = copyBytes(packet);
  if (!unprotectHeader(copy, numberOffset, key.header)) return false;
  const number = readPacketNumber(copy, 0, numberOffset, -1);
  return (
    key.open(number, copy, 0, numberOffset + numberLengthOf(copy[0]!), copy.length) !== undefined
  );
}

// RFC 9000 §6.3: it keeps clients used to versions that they do not know.
const RESERVED_VERSION = 0x5a6a7a8a;

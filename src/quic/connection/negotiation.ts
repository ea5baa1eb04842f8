import { copyBytes, EMPTY, equalBytes } from '../../codec/bytes.ts';
import { QuicError, transportError } from '../errors.ts';
import type { ProtectedHeader } from '../packets/header.ts';
import type { TransportParameters } from '../transport-parameters.ts';
import type { Version } from '../versions.ts';

/**
 * What the first packets settle in the clear, the version and the connection IDs, and the check of
 * it all against the transport parameters, which TLS protects (RFC 9000 §7.3, RFC 9368 §4).
 */
export class Negotiation {
  /** The version in use. */
  version: Version;
  /** The version of the client's first flight, which 0-RTT stays in. */
  firstFlightVersion: Version;
  /** Where the client's very first Initial went. */
  readonly originalId: Uint8Array;
  /** The source of the Retry, if there was one. */
  retryId: Uint8Array | undefined;
  /** The source of the peer's first Initial. */
  peerId: Uint8Array | undefined;
  /** What a client puts in its Initials. */
  token = EMPTY;
  /** Whether a client has acted on a Version Negotiation packet. */
  restarted = false;
  readonly #role: 'client' | 'server';
  readonly #versions: readonly Version[];
  #versionSettled: boolean;

  constructor(
    role: 'client' | 'server',
    versions: readonly Version[],
    version: Version,
    originalId: Uint8Array,
  ) {
    this.#role = role;
    this.#versions = versions;
    this.version = this.firstFlightVersion = version;
    this.originalId = originalId;
    this.#versionSettled = role === 'server';
  }

  /** Whether a client may still act on a Retry or a Version Negotiation packet. */
  get untouched(): boolean {
    return this.#role === 'client' && !this.peerId && !this.retryId;
  }

  /** Whether a packet with this header may belong to the connection (RFC 9000 §7.2, RFC 9369 §4.1). */
  admits({ type, version, sourceId, token }: ProtectedHeader): boolean {
    if (this.peerId && !equalBytes(sourceId, this.peerId)) return false;
    if (this.#role === 'server')
      return version === this.version || version === this.firstFlightVersion;
    if (type === 'initial' && token.length > 0) return false; // RFC 9000 §17.2.2
    return version === this.version || (!this.#versionSettled && this.#versions.includes(version));
  }

  /** Learns from a genuine Initial. */
  onInitial({ version, sourceId }: ProtectedHeader): void {
    this.peerId ??= copyBytes(sourceId);
    if (this.#versionSettled || version === this.version) return;
    this.version = version;
    this.settleVersion();
  }

  /** The server's first CRYPTO frame shows that it keeps the version (RFC 9369 §4.1). */
  settleVersion(): void {
    this.#versionSettled = true;
  }

  /** Moves a client to a version that the server offers, or throws (RFC 9368 §2.1). */
  restart(offered: readonly number[]): void {
    const version = this.#choose(offered);
    if (!version) {
      const list = offered.slice(0, 8).map((number) => `0x${number.toString(16)}`);
      const message = `The server speaks none of our QUIC versions. It offers: ${list.join(', ')}`;
      throw new QuicError('ERR_QUIC_VERSION', message, { side: 'peer' });
    }
    this.version = this.firstFlightVersion = version;
    this.restarted = true;
  }

  /** The parameters that vouch for what we saw. */
  get parameters(): Partial<TransportParameters> {
    const available = this.#versions.map(({ number }) => number);
    const versionInformation = { chosen: this.version.number, available };
    if (this.#role === 'client') return { versionInformation };
    return {
      versionInformation,
      originalDestinationConnectionId: this.originalId,
      retrySourceConnectionId: this.retryId,
    };
  }

  /** Checks the peer's parameters against what we saw. A server may then change the version. */
  check(peer: TransportParameters): void {
    checkId('initial_source_connection_id', peer.initialSourceConnectionId, this.peerId);
    if (this.#role === 'server') return this.#upgrade(peer);
    const { originalDestinationConnectionId, retrySourceConnectionId } = peer;
    checkId('original_destination_connection_id', originalDestinationConnectionId, this.originalId);
    checkId('retry_source_connection_id', retrySourceConnectionId, this.retryId);
    if (peer.preferredAddress && this.peerId?.length === 0) {
      // RFC 9000 §18.2
      throw transportError('TRANSPORT_PARAMETER_ERROR', 'A preferred address needs connection IDs');
    }
    this.#checkServerVersions(peer);
  }

  #upgrade({ versionInformation }: TransportParameters): void {
    if (!versionInformation) return;
    const { chosen, available } = versionInformation;
    if (!available.includes(chosen)) {
      throw transportError(
        'TRANSPORT_PARAMETER_ERROR',
        'The chosen version is not among those available',
      );
    }
    if (chosen !== this.version.number) throw versionError();
    // Never to an older one: the client's tickets are for the version that it starts in.
    const best = this.#choose(available)!;
    if (best.name > this.version.name) this.version = best;
  }

  #checkServerVersions({ versionInformation }: TransportParameters): void {
    if (!versionInformation) {
      // RFC 9368 §8: a server of version 1 alone may know nothing of the parameter.
      const unchanged = this.version === this.firstFlightVersion;
      if (!unchanged || (this.restarted && this.version.name !== 1)) throw versionError();
      return;
    }
    const { chosen, available } = versionInformation;
    if (chosen !== this.version.number) throw versionError();
    if (!this.restarted) return;
    const unforged = this.#choose([...available, chosen]) === this.firstFlightVersion;
    // We would have stayed in our first version, had we known that the server has it.
    const needless = available.includes(startingVersion(this.#versions).number);
    if (available.length === 0 || !unforged || needless) throw versionError();
  }

  #choose(offered: readonly number[]): Version | undefined {
    return this.#versions.find(({ number }) => offered.includes(number));
  }
}

/** A client starts in its oldest version, which the most servers can read (RFC 9368 §2.5). */
export function startingVersion(versions: readonly Version[]): Version {
  return versions.reduce((oldest, version) => (version.name < oldest.name ? version : oldest));
}

function checkId(name: string, declared?: Uint8Array, seen?: Uint8Array): void {
  if (declared && seen ? equalBytes(declared, seen) : declared === seen) return;
  throw transportError('TRANSPORT_PARAMETER_ERROR', `${name} does not match the packets`);
}

function versionError(): QuicError {
  return transportError(
    'VERSION_NEGOTIATION_ERROR',
    'The version in use is not the one agreed: someone on the path may have changed it',
  );
}

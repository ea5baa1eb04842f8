import {
  decodeTransportParameters,
  DEFAULT_TRANSPORT_PARAMETERS,
  encodeTransportParameters,
  type TransportParameters,
} from '../transport-parameters.ts';
import type { Parts } from './parts.ts';
import type { ConnectionSetup, ServerSetup } from './setup.ts';

/** Declares our transport parameters, and hands the peer's to the parts (RFC 9000 §7.4). */
export class ParameterExchange {
  /** Whether the server now declares less than a client remembered of it. */
  shrunk = false;
  readonly #parts: Parts;
  readonly #setup: ConnectionSetup;

  constructor(parts: Parts, setup: ConnectionSetup) {
    this.#parts = parts;
    this.#setup = setup;
  }

  /** Our parameters. */
  encode(): Uint8Array {
    const { config, negotiation, localIds, qlog } = this.#parts;
    const parameters = {
      maxIdleTimeout: config.idleTimeout,
      initialSourceConnectionId: localIds.first,
      ...config.limits,
      ...negotiation.parameters,
      ...(this.#setup.role === 'server' && this.#serverParameters(this.#setup)),
    };
    qlog?.parameters('local', parameters);
    return encodeTransportParameters(parameters);
  }

  /** Takes up the limits of an earlier connection, and only those, for 0-RTT (§7.4.1). */
  remember(encoded: Uint8Array): void {
    const stored = decodeTransportParameters(encoded, 'server');
    const limits = Object.fromEntries(REMEMBERED.map((name) => [name, stored[name]]));
    this.#parts.peer = { ...DEFAULT_TRANSPORT_PARAMETERS, ...limits };
  }

  /** Checks and takes up what the peer declares. */
  receive(encoded: Uint8Array): void {
    const parts = this.#parts;
    const { negotiation, remoteIds } = parts;
    const peer = decodeTransportParameters(encoded, parts.role === 'client' ? 'server' : 'client');
    parts.qlog?.parameters('remote', peer);
    const { version } = negotiation;
    negotiation.check(peer);
    if (negotiation.version !== version) parts.keys.setInitialVersion(negotiation.version);
    this.shrunk = REMEMBERED.some((name) => peer[name] < parts.peer[name]);
    parts.peer = parts.recovery.peer = peer;
    parts.liveness.setPeerIdleTimeout(peer.maxIdleTimeout);
    if (peer.statelessResetToken) remoteIds.setFirstResetToken(peer.statelessResetToken);
    if (peer.preferredAddress) {
      remoteIds.add({ ...peer.preferredAddress, sequenceNumber: 1, retirePriorTo: 0 });
    }
  }

  #serverParameters({ quic }: ServerSetup): Partial<TransportParameters> {
    const { host, localIds } = this.#parts;
    const statelessResetToken = host.resetToken(localIds.first);
    if (!quic.preferredAddress) return { statelessResetToken };
    const { ipv4, ipv6 } = quic.preferredAddress;
    const connectionId = localIds.issue();
    return {
      statelessResetToken,
      preferredAddress: {
        ipv4,
        ipv6,
        connectionId,
        statelessResetToken: host.resetToken(connectionId),
      },
    };
  }
}

const REMEMBERED = [
  'activeConnectionIdLimit',
  'initialMaxData',
  'initialMaxStreamDataBidiLocal',
  'initialMaxStreamDataBidiRemote',
  'initialMaxStreamDataUni',
  'initialMaxStreamsBidi',
  'initialMaxStreamsUni',
  'maxDatagramFrameSize',
] as const;

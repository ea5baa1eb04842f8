import { copyBytes, equalBytes } from '../../codec/bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import type { RemoteId } from '../connection-ids/remote.ts';
import type { SocketAddress } from '../datagram-batch.ts';
import type { FrameWriter } from '../frames/writer.ts';
import { AMPLIFICATION_FACTOR, MAX_QUEUED_PATH_RESPONSES } from '../limits.ts';
import { MtuDiscovery } from './mtu-discovery.ts';

/** One pair of addresses that a connection may use, and what is known of it (RFC 9000 §8). */
export class Path implements PathAddress {
  readonly socket: number;
  readonly localHost: string | undefined;
  readonly remote: SocketAddress;
  /** The ID that we send to on this path. */
  remoteId: RemoteId;
  /** Which of our IDs the peer last used on it. */
  route = '';
  /** Whether the peer is known to be at `remote`, which lifts the amplification limit. */
  validated: boolean;
  /** When to forget the path, unless it is in use by then. */
  expiresAt = Infinity;
  mtu = new MtuDiscovery();
  #credit = 0;
  #validation: Validation | undefined;
  #responses: Uint8Array[] = [];

  constructor(address: PathAddress, remoteId: RemoteId, validated: boolean) {
    this.socket = address.socket;
    this.localHost = address.localHost;
    this.remote = { host: address.remote.host, port: address.remote.port };
    this.remoteId = remoteId;
    this.validated = validated;
  }

  /** How many bytes may be sent before more arrive (RFC 9000 §8.1). */
  get allowance(): number {
    return this.validated ? Infinity : this.#credit;
  }

  /** Whether there is a PATH_CHALLENGE or PATH_RESPONSE frame to send. */
  get wantsToSend(): boolean {
    return this.#responses.length > 0 || this.#validation?.repeatAt === DUE;
  }

  /** When to challenge again, or give up. */
  get deadline(): number {
    if (!this.#validation) return Infinity;
    const { repeatAt, giveUpAt } = this.#validation;
    return repeatAt === DUE ? giveUpAt : Math.min(repeatAt, giveUpAt);
  }

  onReceived(bytes: number): void {
    if (!this.validated) this.#credit += AMPLIFICATION_FACTOR * bytes;
  }

  onSent(bytes: number): void {
    if (!this.validated) this.#credit -= bytes;
  }

  /** Starts to challenge the path, first every `interval` and then less often (RFC 9000 §8.2.1). */
  validate(interval: number, giveUpAt: number): void {
    this.#validation ??= { challenges: [], interval, repeatAt: DUE, giveUpAt };
  }

  /** Queues the answer to a PATH_CHALLENGE. Past the limit the oldest goes unanswered. */
  onChallenge(data: Uint8Array): void {
    if (this.#responses.push(copyBytes(data)) > MAX_QUEUED_PATH_RESPONSES) this.#responses.shift();
  }

  /** Whether this PATH_RESPONSE, from whichever path, validates this one (RFC 9000 §8.2.3). */
  onResponse(data: Uint8Array): boolean {
    const validation = this.#validation;
    const challenge = validation?.challenges.find((sent) => equalBytes(sent.data, data));
    if (!validation || !challenge) return false;
    this.validated = true;
    // A short challenge proves the address, but not that the path carries 1,200 bytes.
    this.#validation = challenge.expanded
      ? undefined
      : { ...validation, challenges: [], repeatAt: DUE };
    return true;
  }

  /** Whether validation has just failed. */
  handleTimeout(now: number): boolean {
    if (!this.#validation) return false;
    if (now >= this.#validation.repeatAt) this.#validation.repeatAt = DUE;
    if (now < this.#validation.giveUpAt) return false;
    this.#validation = undefined;
    return true;
  }

  /** Writes the frames that are due, into a datagram that is `expanded` to 1,200 bytes or not. */
  writeFrames(writer: FrameWriter, provider: CryptoProvider, expanded: boolean, now: number): void {
    const validation = this.#validation;
    if (validation?.repeatAt === DUE) {
      const data = provider.randomBytes(8);
      if (writer.write({ type: 'path_challenge', data })) {
        validation.repeatAt = now + validation.interval * 2 ** validation.challenges.length;
        validation.challenges.push({ data, expanded });
      }
    }
    this.#responses = this.#responses.filter(
      (data) => !writer.write({ type: 'path_response', data }),
    );
  }
}

/** The two ends of a path. */
export interface PathAddress {
  /** The caller's number for the socket, where an endpoint sits on more than one. */
  readonly socket: number;
  /** The local IP address, where the socket can tell. */
  readonly localHost: string | undefined;
  /** The peer's address. */
  readonly remote: SocketAddress;
}

interface Validation {
  /** Few, since the wait doubles after each. */
  readonly challenges: { readonly data: Uint8Array; readonly expanded: boolean }[];
  readonly interval: number;
  readonly giveUpAt: number;
  repeatAt: number;
}

const DUE = -Infinity;

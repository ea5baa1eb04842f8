import { toHex } from '../../codec/bytes.ts';
import { type KeyLog, TRAFFIC_LABELS } from '../key-log.ts';

/** Finds one connection's secrets in a key log. */
export class Secrets {
  /** The random that an observer sees, in hexadecimal. */
  readonly random: string;
  /** With ECH accepted, the traffic secrets are logged under this one. */
  #innerRandom: string | undefined;
  readonly #keyLog: KeyLog | undefined;
  readonly #onHiddenRandom: (() => void) | undefined;
  /** For each label, the revision of the key log that has been searched. */
  readonly #searched = new Map<string, number>();

  /** `onHiddenRandom` is given if the hello has ECH, and is called if a search finds the secrets. */
  constructor(keyLog: KeyLog | undefined, random: Uint8Array, onHiddenRandom?: () => void) {
    this.#keyLog = keyLog;
    this.random = toHex(random);
    this.#onHiddenRandom = onHiddenRandom;
  }

  /** Whether the key log has any secret of this connection's traffic. */
  get found(): boolean {
    return ANY_TRAFFIC.some((label) => this.get(label));
  }

  setInnerRandom(random: Uint8Array): void {
    this.#innerRandom = toHex(random);
  }

  get(label: string): Uint8Array | undefined {
    const inner = this.#innerRandom && this.#keyLog?.secret(this.#innerRandom, label);
    return inner || this.#keyLog?.secret(this.random, label);
  }

  /**
   * What `attempt` makes of the secret. If ECH hides the random and nothing opens the inner hello,
   * the secrets of other randoms are tried: only the right one can decrypt.
   */
  use<Result>(
    label: string,
    attempt: (secret: Uint8Array) => Result | undefined,
  ): Result | undefined {
    const known = this.get(label);
    if (known) return attempt(known);
    const keyLog = this.#keyLog;
    if (
      !keyLog ||
      !this.#onHiddenRandom ||
      this.#innerRandom ||
      !SEARCHED.includes(label) ||
      this.found
    ) {
      return undefined;
    }
    const candidates = keyLog.candidates(this.#searched.get(label) ?? 0);
    this.#searched.set(label, keyLog.revision);
    for (const candidate of candidates) {
      const secret = candidate.secret(label);
      const result = secret && attempt(secret);
      if (result === undefined) continue;
      this.#innerRandom = candidate.random;
      if (label !== TRAFFIC_LABELS.client.early) this.#onHiddenRandom();
      return result;
    }
    return undefined;
  }
}

const { client, server } = TRAFFIC_LABELS;
/** The secrets of what each side encrypts first, if the client does not wait for the server. */
const SEARCHED: readonly string[] = [server.handshake, client.early];
const ANY_TRAFFIC = [...Object.values(server), ...Object.values(client), 'CLIENT_RANDOM'];

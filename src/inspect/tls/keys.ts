import { copyBytes } from '../../codec/bytes.ts';
import { nodeProvider } from '../../node/crypto/provider.ts';
import type { Level } from '../../tls/handshake.ts';
import type { RecordProtection } from '../../tls/record/protection.ts';
import { ContentType, type Plaintext } from '../../tls/record/record.ts';
import { Tls13Protection } from '../../tls/record/tls13-protection.ts';
import { Tls12Protection } from '../../tls/v12/protection.ts';
import { recordKeys } from '../../tls/v12/secrets.ts';
import type { Sender } from '../events.ts';
import type { HandshakeObserver } from '../handshake/observer.ts';
import { firstOf } from '../first-of.ts';
import { TRAFFIC_LABELS } from '../key-log.ts';

/** A record's content, and the keys that it was under. */
export interface OpenedRecord extends Plaintext {
  readonly level: Level;
}

/**
 * The keys of the records from one side. It moves on to later keys when they open a record, not
 * when the handshake says so, and so gets past a level whose secret is missing.
 */
export class RecordKeyring {
  readonly #from: Sender;
  readonly #handshake: HandshakeObserver;
  #current: { readonly level: Level; readonly protection: RecordProtection } | undefined;
  #cipherChanged = false;

  constructor(from: Sender, handshake: HandshakeObserver) {
    this.#from = from;
    this.#handshake = handshake;
  }

  /** The labels of the secrets that the next record may be under. */
  get labels(): string[] {
    return this.#legacy ? ['CLIENT_RANDOM'] : this.#laterLevels().map(([, label]) => label);
  }

  /** The labels of the secrets that records before the current keys may have been under. */
  get skippedLabels(): string[] {
    return this.#legacy
      ? this.labels
      : this.#levels()
          .map(([, label]) => label)
          .slice(0, this.#position());
  }

  /** Whether the next record, which has this outer type, is encrypted. */
  protects(type: number): boolean {
    if (type === ContentType.application_data) return true;
    return this.#cipherChanged && this.#handshake.server?.version !== '1.3';
  }

  /** Decrypts the next record. It may overwrite it, but only if no other key is left to try. */
  open(record: Uint8Array): OpenedRecord | undefined {
    const current = this.#current;
    const isLast = current?.level === 'application';
    const plaintext = current?.protection.open(isLast ? record : copyBytes(record));
    if (plaintext) return { ...plaintext, level: current!.level };
    if (isLast) return undefined;
    return this.#legacy ? this.#openFirstLegacy(record) : this.#openFirst(record);
  }

  /** Follows a ChangeCipherSpec, which means nothing in TLS 1.3. */
  changeCipher(): void {
    this.#cipherChanged = true;
    if (this.#legacy) this.destroy();
  }

  /** Follows a KeyUpdate. */
  update(): void {
    if (this.#current && !this.#legacy)
      this.#install(this.#current.level, this.#current.protection.next());
  }

  destroy(): void {
    this.#current?.protection.destroy();
    this.#current = undefined;
  }

  get #legacy(): boolean {
    const { server } = this.#handshake;
    return server !== undefined && server.version !== '1.3';
  }

  #levels(): [Level, string][] {
    const all = Object.entries(TRAFFIC_LABELS[this.#from]) as [Level, string][];
    return all.filter(([level]) => level !== 'early' || this.#handshake.earlyData !== 'none');
  }

  #position(): number {
    return this.#levels().findIndex(([level]) => level === this.#current?.level);
  }

  #laterLevels(): [Level, string][] {
    return this.#levels().slice(this.#position() + 1);
  }

  #openFirst(record: Uint8Array): OpenedRecord | undefined {
    const handshake = this.#handshake;
    for (const [level, label] of this.#laterLevels()) {
      if (level !== 'early' && !handshake.server) break;
      const opened = handshake.client?.secrets.use(label, (secret) =>
        firstOf(handshake.suitesFor(level, secret), (suite) =>
          this.#try(level, new Tls13Protection(nodeProvider, suite, secret), record),
        ),
      );
      if (opened) return opened;
    }
    return undefined;
  }

  #openFirstLegacy(record: Uint8Array): OpenedRecord | undefined {
    const { client, server } = this.#handshake;
    const master = client?.secrets.get('CLIENT_RANDOM');
    if (!client || !master || !server?.suite) return undefined;
    const { suite } = server;
    const inputs = {
      provider: nodeProvider,
      suite,
      clientRandom: client.hello.random,
      serverRandom: server.hello.random,
    };
    const keys = recordKeys(inputs, master)[this.#from];
    return this.#try('application', new Tls12Protection(nodeProvider, suite, keys), record);
  }

  #try(level: Level, protection: RecordProtection, record: Uint8Array): OpenedRecord | undefined {
    const plaintext = protection.open(copyBytes(record));
    if (plaintext) this.#install(level, protection);
    else protection.destroy();
    return plaintext && { ...plaintext, level };
  }

  #install(level: Level, protection: RecordProtection): void {
    this.destroy();
    this.#current = { level, protection };
  }
}

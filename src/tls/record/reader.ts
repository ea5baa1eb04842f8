import { ALERTS } from '../alerts.ts';
import { illegalParameter, peerAlertError, TlsError } from '../errors.ts';
import type { Level } from '../handshake.ts';
import { RecordFramer } from './framer.ts';
import { MAX_EMPTY_RECORDS, MAX_WARNING_ALERTS } from './limits.ts';
import { notTlsError } from './not-tls.ts';
import type { RecordProtection } from './protection.ts';
import { AlertLevel, ContentType, HEADER_LENGTH, isContentType } from './record.ts';
import { MAX_CONTENT_LENGTH, type Plaintext } from './record.ts';
import { TLS13_EXPANSION, TLS13_MAX_LENGTH } from './tls13-protection.ts';

/** What the records that matter hold. The rest are dropped or refused on the way. */
export type Incoming =
  | { readonly type: 'handshake' | 'data'; readonly content: Uint8Array }
  | { readonly type: 'close-notify' };

/** How far the handshake is, which decides what may arrive. */
export interface HandshakeProgress {
  /** The first ClientHello has been sent or received. */
  readonly started: boolean;
  readonly complete: boolean;
  readonly midMessage: boolean;
}

const ALERT_LENGTH = 2;

/** The receiving half of the record layer, with the checks of RFC 9846 §5 and §6. */
export class RecordReader {
  readonly #framer = new RecordFramer((type, length) => this.#checkHeader(type, length));
  #level: Level = 'initial';
  #protection: RecordProtection | undefined;
  #legacy = false;
  /** In TLS 1.2, the keys that the peer's change_cipher_spec will bring in. */
  #pending: RecordProtection | undefined;
  #receivedAny = false;
  #openedAny = false;
  /** How many more bytes of 0-RTT data may be read, or skipped if `#skipping`. */
  #earlyBudget = 0;
  #skipping = false;
  #emptyRecords = 0;
  #warnings = 0;

  /** The level of the keys in use. */
  get level(): Level {
    return this.#level;
  }

  /** The keys in use, if any. */
  get protection(): RecordProtection | undefined {
    return this.#protection;
  }

  /** How many bytes wait to be read as records. */
  get buffered(): number {
    return this.#framer.length;
  }

  /** Takes over bytes from the peer. Throws if they show that it is not speaking TLS at all. */
  push(data: Uint8Array): void {
    if (data.length === 0) return;
    if (!this.#receivedAny && !isContentType(data[0]!)) throw notTlsError(data);
    this.#receivedAny = true;
    this.#framer.push(data);
  }

  /** Opens records with these keys from here on. */
  setKeys(level: Level, protection: RecordProtection): void {
    this.#protection?.destroy();
    this.#level = level;
    this.#protection = protection;
  }

  /** Follows TLS 1.2, where change_cipher_spec is no dummy (RFC 5246 §7.1). */
  useLegacyRules(): void {
    this.#legacy = true;
  }

  /** Lets change_cipher_spec come, and opens the records after it with these keys. */
  expectKeyChange(protection: RecordProtection): void {
    this.#pending = protection;
  }

  /** Lets this much application data arrive under the 0-RTT keys. */
  allowEarlyData(limit: number): void {
    this.#earlyBudget = limit;
  }

  /** Drops up to this much data that cannot be opened, until a record can (RFC 9846 §4.3.10). */
  skipEarlyData(limit: number): void {
    this.#earlyBudget = limit;
    this.#skipping = true;
  }

  /** The next record that matters, if it has arrived. Throws on a bad one, or a fatal alert. */
  next(progress: HandshakeProgress): Incoming | undefined {
    for (let record = this.#framer.next(); record; record = this.#framer.next()) {
      const plaintext = this.#unprotect(record, progress);
      const incoming = plaintext && this.#interpret(plaintext, progress);
      if (incoming) return incoming;
    }
    return undefined;
  }

  /** Frees the keys, and returns the bytes that were never read as records. */
  destroy(): Uint8Array {
    this.#protection?.destroy();
    this.#pending?.destroy();
    this.#protection = this.#pending = undefined;
    return this.#framer.drain();
  }

  /** The version is ignored for all purposes (RFC 9846 §5.1). */
  #checkHeader(type: number, length: number): void {
    if (!isContentType(type)) throw unexpected(`a record of the unknown type ${type}`);
    const skipped = this.#skipping && type === ContentType.application_data;
    const limit = this.#protection?.maxLength ?? (skipped ? TLS13_MAX_LENGTH : MAX_CONTENT_LENGTH);
    if (length > limit) {
      const message = `The peer sent a record of ${length} bytes, and the limit is ${limit}`;
      throw new TlsError('ERR_TLS_RECORD_OVERFLOW', message);
    }
  }

  #unprotect(record: Uint8Array, progress: HandshakeProgress): Plaintext | undefined {
    const type = record[0]!;
    if (type === ContentType.change_cipher_spec) {
      return this.#changeCipherSpec(record, progress);
    }
    const skippable = this.#skipping && type === ContentType.application_data;
    if (this.#protection === undefined) {
      if (skippable) return this.#skip(record);
      if (type === ContentType.handshake) this.#skipping = false;
      return { type, content: record.subarray(HEADER_LENGTH) };
    }
    // A peer that gives up before it has its handshake keys can only say so in the clear.
    const clearAlert = type === ContentType.alert && record.length === HEADER_LENGTH + ALERT_LENGTH;
    if (clearAlert && this.#awaitsHandshakeKeys()) throw peerAlertError(record.at(-1)!);

    const plaintext = this.#protection.open(record);
    if (plaintext === undefined) {
      if (skippable) return this.#skip(record);
      const message = 'A record failed its integrity check: it was damaged or forged on the way';
      throw new TlsError('ERR_TLS_BAD_RECORD_MAC', message);
    }
    this.#skipping = false;
    this.#openedAny ||= this.#level !== 'early';
    return plaintext;
  }

  #awaitsHandshakeKeys(): boolean {
    return !this.#openedAny && this.#level !== 'application';
  }

  /** RFC 9846 §5. */
  #changeCipherSpec(record: Uint8Array, progress: HandshakeProgress): undefined {
    if (record.length !== HEADER_LENGTH + 1 || record[HEADER_LENGTH] !== 1) {
      throw unexpected('a malformed change_cipher_spec');
    }
    const allowed = this.#legacy ? this.#pending : progress.started && !progress.complete;
    if (!allowed || progress.midMessage) throw unexpected('change_cipher_spec where none may come');
    if (!this.#pending) return this.#countEmptyRecord();
    this.setKeys('application', this.#pending);
    this.#pending = undefined;
    return undefined;
  }

  #skip(record: Uint8Array): undefined {
    // At least a byte each, so that empty records cannot go on for ever.
    this.#spendEarlyBudget(Math.max(1, record.length - HEADER_LENGTH - TLS13_EXPANSION));
    return undefined;
  }

  #interpret({ type, content }: Plaintext, progress: HandshakeProgress): Incoming | undefined {
    if (type === ContentType.handshake) {
      if (content.length === 0) throw unexpected('an empty handshake record');
      if (this.#pending)
        throw unexpected('a handshake record where change_cipher_spec should come');
      this.#emptyRecords = this.#warnings = 0;
      return { type: 'handshake', content };
    }
    // A fatal alert throws here, so it is reported even in the middle of a message.
    const closes = type === ContentType.alert && this.#readAlert(content);
    if (progress.midMessage) throw unexpected('another record inside a handshake message');
    if (type === ContentType.alert) return closes ? { type: 'close-notify' } : undefined;
    if (type !== ContentType.application_data) {
      throw unexpected(`a protected record of type ${type}`);
    }
    if (this.#level === 'early') this.#spendEarlyBudget(content.length);
    else if (!progress.complete) throw unexpected('application data during the handshake');
    if (content.length === 0) return this.#countEmptyRecord();
    this.#emptyRecords = this.#warnings = 0;
    return { type: 'data', content };
  }

  /** Whether the alert is close_notify, as against a warning to pass over. */
  #readAlert(content: Uint8Array): boolean {
    if (content.length === 0) throw unexpected('an empty alert record');
    if (content.length !== ALERT_LENGTH) {
      throw new TlsError('ERR_TLS_DECODE', 'The peer sent a record that is not exactly one alert');
    }
    const level = content[0]!;
    const alert = content[1]!;
    if (level !== AlertLevel.warning && level !== AlertLevel.fatal) {
      throw illegalParameter(`The peer sent an alert of the unknown level ${level}`);
    }
    if (alert === ALERTS.close_notify) return true;
    // TLS 1.3 has one warning (§6). Until it is agreed, the peer may be older and have others.
    const mayWarn = alert === ALERTS.user_canceled || this.#protection?.suite.version !== '1.3';
    if (level === AlertLevel.fatal || !mayWarn) throw peerAlertError(alert);
    if (++this.#warnings > MAX_WARNING_ALERTS) throw tooMany('warning alerts', MAX_WARNING_ALERTS);
    return false;
  }

  #countEmptyRecord(): undefined {
    if (++this.#emptyRecords > MAX_EMPTY_RECORDS) throw tooMany('empty records', MAX_EMPTY_RECORDS);
    return undefined;
  }

  #spendEarlyBudget(length: number): void {
    this.#earlyBudget -= length;
    if (this.#earlyBudget < 0) {
      throw new TlsError(
        'ERR_TLS_TOO_MUCH_EARLY_DATA',
        'The peer sent more 0-RTT data than allowed',
      );
    }
  }
}

/** The error for a peer that keeps us busy and gets nowhere. */
export function tooMany(what: string, limit: number): TlsError {
  const message = `The peer sent more than ${limit} ${what} with no data between them`;
  return new TlsError('ERR_TLS_TOO_MANY_RECORDS', message);
}

function unexpected(what: string): TlsError {
  return new TlsError('ERR_TLS_UNEXPECTED_MESSAGE', `The peer sent ${what}`);
}

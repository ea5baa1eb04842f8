import { copyBytes, EMPTY } from '../../codec/bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { HushwireError, messageOf } from '../../errors.ts';
import { ALERTS } from '../alerts.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import type { ConnectionInfo } from '../connection-info.ts';
import { alertFor, TlsError } from '../errors.ts';
import type { Exporter, Handshake, HandshakeEvent } from '../handshake.ts';
import { Tls12Protection } from '../v12/protection.ts';
import { earlyDataLost, SentEarlyData } from './early-data.ts';
import { handshakeClosedError, stateError, truncatedError } from './errors.ts';
import type { TlsEvent } from './events.ts';
import { MAX_HELD_INPUT, MAX_KEY_UPDATES, MAX_PINNED_RATIO, MAX_WRITE_LENGTH } from './limits.ts';
import type { TrafficKeys } from './protection.ts';
import { RecordReader, tooMany, type Incoming } from './reader.ts';
import { Tls13Protection } from './tls13-protection.ts';
import { RecordWriter, type WriterOptions } from './writer.ts';

/** What is left of a connection once its keys have been taken. */
export interface Surrendered {
  readonly suite: CipherSuite;
  readonly send: TrafficKeys;
  readonly receive: TrafficKeys;
  /** Bytes from the peer that were never opened. They begin at a record's first byte. */
  readonly ciphertext: Uint8Array;
}

/** Ends a connection and gives its keys. It is no method, so that only `dangerous` leads to it. */
export let surrenderKeys: (connection: TlsConnection) => Surrendered;

/**
 * TLS over a byte stream, with no I/O of its own. After creating it, after `receive` or
 * `receiveEnd`, and at each `wake`: call `pollEvent` until it gives nothing. After any call, send
 * what `takeOutput` gives.
 */
export class TlsConnection {
  readonly #role: 'client' | 'server';
  readonly #provider: CryptoProvider;
  readonly #handshake: Handshake;
  readonly #reader = new RecordReader();
  readonly #writer: RecordWriter;
  #input: 'open' | 'exhausted' | 'ended' = 'open';
  #output: 'waiting' | 'early' | 'open' | 'ended' = 'waiting';
  #started = false;
  /** Present once the handshake is complete. */
  #exporter: Exporter | undefined;
  #earlyData: SentEarlyData | undefined;
  #unreportedFailure: HushwireError | undefined;
  #unaskedKeyUpdates = 0;
  #awaitsKeyUpdate = false;

  /** @internal */
  constructor(
    role: 'client' | 'server',
    provider: CryptoProvider,
    handshake: Handshake,
    options: WriterOptions = {},
  ) {
    this.#role = role;
    this.#provider = provider;
    this.#handshake = handshake;
    this.#writer = new RecordWriter(options);
  }

  /** Whether to read more from the transport. It is not while a paused handshake has input. */
  get wantsInput(): boolean {
    return this.#input !== 'open' || !this.#handshake.paused || this.#reader.buffered === 0;
  }

  /** The most that `write` takes now: nothing until an `early` or `connected` event. */
  get writeCapacity(): number {
    if (this.#output === 'early') return this.#earlyData?.room ?? MAX_WRITE_LENGTH;
    return this.#output === 'open' ? MAX_WRITE_LENGTH : 0;
  }

  /** Takes over bytes from the peer. They are decrypted in place, so do not use them again. */
  receive(data: Uint8Array): void {
    // Whatever follows a closure alert is ignored (RFC 9846 §6.1).
    if (this.#input !== 'open') return;
    try {
      if (this.#handshake.paused && this.#reader.buffered > MAX_HELD_INPUT) {
        const message = `The peer sent over ${MAX_HELD_INPUT} bytes while the handshake was busy`;
        throw new TlsError('ERR_TLS_EXCESS_DATA', message);
      }
      this.#reader.push(data);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Says that the transport will bring no more bytes. */
  receiveEnd(): void {
    if (this.#input === 'open') this.#input = 'exhausted';
  }

  /** Works through the input up to the next event. Nothing that a peer sends makes it throw. */
  pollEvent(): TlsEvent | undefined {
    try {
      const event = this.#advance();
      if (event !== undefined) return event;
    } catch (error) {
      this.#fail(error);
    }
    const error = this.#unreportedFailure;
    this.#unreportedFailure = undefined;
    return error && { type: 'failed', error };
  }

  /** Seals application data, up to `writeCapacity`. Several chunks share records. */
  write(data: Uint8Array | readonly Uint8Array[]): void {
    const chunks = data instanceof Uint8Array ? [data] : data;
    let length = 0;
    for (const chunk of chunks) length += chunk.length;
    if (length > this.writeCapacity) {
      throw stateError(`Cannot write ${length} bytes: the connection takes ${this.writeCapacity}`);
    }
    if (length === 0) return;
    this.#earlyData?.add(chunks);
    this.#writer.data(chunks, length);
    this.#unaskedKeyUpdates = 0;
  }

  /** Sends close_notify, after which nothing more is written. Reading goes on. */
  end(): void {
    if (this.#output === 'ended') return;
    if (this.#output !== 'open') throw stateError('Cannot end before the handshake is complete');
    this.#writer.alert(ALERTS.close_notify);
    this.#output = 'ended';
  }

  /** Moves to new sending keys and, unless told not to, asks the peer to do the same. */
  updateKeys({ requestPeer = true }: { readonly requestPeer?: boolean } = {}): void {
    if (this.#output !== 'open') {
      throw stateError('Keys can be updated only after the handshake and before the end');
    }
    // RFC 9846 §4.7.3: only one request may be outstanding.
    const request = requestPeer && !this.#awaitsKeyUpdate;
    this.#awaitsKeyUpdate ||= request;
    this.#writer.updateKeys(request);
  }

  /** Derives `length` bytes that only the two ends know (RFC 9846 §7.5). */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Uint8Array {
    if (this.#exporter === undefined) {
      throw stateError('Keying material can be exported only after the handshake');
    }
    return this.#exporter(length, label, context);
  }

  /** Removes and returns the bytes to send to the peer. */
  takeOutput(): Uint8Array | undefined {
    return this.#writer.take();
  }

  /** Removes and returns a client's unconfirmed 0-RTT data, which is then not sent again. */
  takeEarlyData(): Uint8Array {
    return this.#earlyData?.take() ?? EMPTY;
  }

  /** Stops at once, sends nothing more, and frees the keys. */
  close(): void {
    this.#shutDown();
  }

  #advance(): TlsEvent | undefined {
    for (;;) {
      const step = this.#handshake.pollEvent();
      let event: TlsEvent | undefined;
      if (step !== undefined) {
        event = this.#obey(step);
      } else {
        if (this.#input === 'ended' || this.#handshake.paused) return undefined;
        const incoming = this.#reader.next({
          started: this.#started,
          complete: this.#exporter !== undefined,
          midMessage: this.#handshake.midMessage,
        });
        if (incoming === undefined) return this.#input === 'open' ? undefined : this.#cutOff();
        event = this.#accept(incoming);
      }
      if (event !== undefined) return event;
    }
  }

  #accept(incoming: Incoming): TlsEvent | undefined {
    switch (incoming.type) {
      case 'data':
        this.#unaskedKeyUpdates = 0;
        return {
          type: 'data',
          data: unpinned(incoming.content),
          early: this.#reader.level === 'early',
        };
      case 'handshake':
        this.#handshake.receive(this.#reader.level, incoming.content);
        return undefined;
      case 'close-notify':
        this.#endInput();
        return { type: 'end' };
    }
  }

  #cutOff(): TlsEvent {
    this.#endInput();
    return { type: 'truncated', error: truncatedError() };
  }

  #endInput(): void {
    if (this.#exporter === undefined) throw handshakeClosedError();
    this.#input = 'ended';
    this.#reader.destroy();
  }

  #obey(step: HandshakeEvent): TlsEvent | undefined {
    switch (step.type) {
      case 'send':
        // A client's only message under 0-RTT keys is EndOfEarlyData.
        if (step.level === 'early') this.#output = 'waiting';
        if (this.#output === 'ended') return undefined;
        if (step.padTo) this.#writer.paddedHandshake(step.data, step.padTo);
        else this.#writer.handshake(step.data, this.#role === 'client' && !this.#started);
        this.#started = true;
        return undefined;
      case 'read-secret':
        this.#reader.setKeys(step.level, this.#protection(step));
        return undefined;
      case 'write-secret':
        if (this.#output === 'early') this.#output = 'waiting';
        this.#writer.setKeys(step.level, this.#protection(step));
        return undefined;
      case 'legacy-version':
        this.#reader.useLegacyRules();
        return undefined;
      case 'legacy-read-keys':
        this.#reader.expectKeyChange(new Tls12Protection(this.#provider, step.suite, step));
        return undefined;
      case 'legacy-write-keys':
        this.#writer.changeCipherSpec();
        this.#writer.setKeys('application', new Tls12Protection(this.#provider, step.suite, step));
        return undefined;
      case 'compatibility-record':
        this.#writer.changeCipherSpec();
        return undefined;
      case 'early':
        return this.#startEarly(step.info, step.maxEarlyData);
      case 'early-data-rejected':
        return this.#rejectEarly(step.maxEarlyData);
      case 'complete':
        return this.#complete(step.info, step.exporter);
      case 'key-update':
        return this.#followKeyUpdate(step.updateRequested);
      case 'failed':
        throw step.error;
    }
  }

  #protection({ suite, secret }: { suite: CipherSuite; secret: Uint8Array }): Tls13Protection {
    return new Tls13Protection(this.#provider, suite, secret);
  }

  #startEarly(info: ConnectionInfo, maxEarlyData: number): TlsEvent {
    if (this.#role === 'client') this.#earlyData = new SentEarlyData(maxEarlyData, info.alpn);
    else if (info.earlyData) this.#reader.allowEarlyData(maxEarlyData);
    this.#output = 'early';
    return { type: 'early', info };
  }

  #rejectEarly(maxEarlyData: number): TlsEvent | undefined {
    if (this.#role === 'server') {
      this.#reader.skipEarlyData(maxEarlyData);
      return undefined;
    }
    this.#output = 'waiting';
    if (this.#writer.level === 'early') this.#writer.setKeys('initial', undefined);
    return { type: 'early-data-rejected' };
  }

  #complete(info: ConnectionInfo, exporter: Exporter): TlsEvent {
    const sent = this.#earlyData;
    const refused = sent === undefined || info.earlyData ? EMPTY : sent.take();
    if (refused.length > 0 && sent?.alpn !== info.alpn) throw earlyDataLost(sent?.alpn, info.alpn);
    this.#earlyData = undefined;
    this.#exporter = exporter;
    this.#output = 'open';
    this.write(refused);
    return { type: 'connected', info };
  }

  #followKeyUpdate(updateRequested: boolean): undefined {
    if (!this.#awaitsKeyUpdate && ++this.#unaskedKeyUpdates > MAX_KEY_UPDATES) {
      throw tooMany('key updates', MAX_KEY_UPDATES);
    }
    this.#awaitsKeyUpdate = false;
    this.#reader.setKeys('application', this.#reader.protection!.next());
    if (updateRequested) this.#writer.oweKeyUpdate();
    return undefined;
  }

  #fail(cause: unknown): void {
    const error =
      cause instanceof HushwireError
        ? (cause as HushwireError)
        : new TlsError('ERR_TLS_INTERNAL', `TLS failed: ${messageOf(cause)}`, { cause });
    this.#unreportedFailure = error;
    if (error.side === 'local' && this.#output !== 'ended') this.#writer.alert(alertFor(error));
    this.#shutDown();
  }

  #shutDown(): Uint8Array {
    this.#input = this.#output = 'ended';
    this.#handshake.abort();
    this.#writer.setKeys('initial', undefined);
    return this.#reader.destroy();
  }

  static {
    surrenderKeys = (connection) => {
      const receive = connection.#reader.protection;
      const open = connection.#output === 'open' && receive !== undefined;
      if (!open || connection.#handshake.midMessage) {
        throw stateError(
          'Secrets can be taken only after the handshake, between messages, with both ways open',
        );
      }
      connection.#writer.settleKeyUpdate();
      return {
        suite: receive.suite,
        send: connection.#writer.protection!.exportKeys(),
        receive: receive.exportKeys(),
        ciphertext: connection.#shutDown(),
      };
    };
  }
}

/** Backpressure counts only data, so padding must not let each byte keep a whole buffer alive. */
function unpinned(data: Uint8Array): Uint8Array {
  return data.buffer.byteLength > MAX_PINNED_RATIO * data.length ? copyBytes(data) : data;
}

import { decode, DecodeError } from '../../codec/reader.ts';
import { HASH_LENGTH } from '../../crypto/provider.ts';
import { type CipherSuite, TLS13_CIPHER_SUITES } from '../../tls/cipher-suites.ts';
import { codePoint } from '../../tls/ech/config.ts';
import type { Level } from '../../tls/handshake.ts';
import { MAX_HANDSHAKE_MESSAGE } from '../../tls/limits.ts';
import {
  type ClientHello,
  encodeClientHello,
  readClientHello,
} from '../../tls/messages/client-hello.ts';
import { ExtensionType } from '../../tls/messages/extensions.ts';
import {
  type Message,
  MessageBuffer,
  messageName,
  MessageType,
} from '../../tls/messages/message.ts';
import {
  isHelloRetryRequest,
  readServerHello,
  type ServerHello,
} from '../../tls/messages/server-hello.ts';
import { readableSuite } from '../cipher-suites.ts';
import type { HandshakeDetails, Sender } from '../events.ts';
import type { Settings } from '../options.ts';
import type { Reporter } from '../reporter.ts';
import { describeClientHello, describeMessage, describeServerHello, versionOf } from './details.ts';
import { confirms, type OpenedEch, openHello } from './ech.ts';
import { Secrets } from './secrets.ts';

/** Reads the handshake messages of both sides, on either transport, and learns what keys need. */
export class HandshakeObserver {
  /** The first ClientHello, and the secrets that go with it. */
  client: { readonly hello: ClientHello; readonly secrets: Secrets } | undefined;
  /** The last ServerHello or HelloRetryRequest, and what it chose. */
  server:
    | {
        readonly hello: ServerHello;
        readonly version: string;
        readonly suite: CipherSuite | undefined;
      }
    | undefined;
  earlyData: 'none' | 'offered' | 'accepted' | 'rejected' = 'none';
  readonly #settings: Settings;
  readonly #reporter: Reporter;
  readonly #buffers = new Map<string, MessageBuffer>();
  #lessons = 0;
  #refreshedAt = -1;
  #firstAnswer: ServerHello | undefined;
  #secondHello: ClientHello | undefined;
  #ech: OpenedEch | undefined;
  #echJudged = false;

  constructor(settings: Settings, reporter: Reporter) {
    this.#settings = settings;
    this.#reporter = reporter;
  }

  /** Changes whenever something that did not decrypt might now. */
  get revision(): number {
    return this.#lessons + (this.#settings.keyLog?.revision ?? 0);
  }

  /** Takes the next handshake bytes, and gives the messages that they complete. */
  async receive(from: Sender, level: Level, bytes: Uint8Array): Promise<Message[]> {
    const buffer = this.#buffers.get(from + level) ?? new MessageBuffer();
    this.#buffers.set(from + level, buffer);
    buffer.push(bytes);
    const messages = [];
    for (let message; (message = buffer.take());) {
      messages.push(message);
      this.#observe(from, level, message);
      await this.refresh();
    }
    if ((buffer.header?.length ?? 0) > MAX_HANDSHAKE_MESSAGE) {
      buffer.clear();
      throw new DecodeError(`A handshake message is longer than ${MAX_HANDSHAKE_MESSAGE} bytes`);
    }
    return messages;
  }

  /** Opens the inner hellos, if what that takes has come since the last try. */
  async refresh(): Promise<void> {
    if (this.#refreshedAt === this.revision) return;
    this.#refreshedAt = this.revision;
    if (!this.client?.hello.extensions.has(ExtensionType.encrypted_client_hello)) return;
    try {
      await this.#openInnerHellos(this.client.hello, this.client.secrets);
    } catch (error) {
      this.#reporter.malformed('client', 'the inner hello', error);
    }
  }

  /** The suites that a TLS 1.3 secret may be for. That of 0-RTT was fixed by an earlier connection. */
  suitesFor(level: Level, secret: Uint8Array): CipherSuite[] {
    return TLS13_CIPHER_SUITES.filter(
      (suite) =>
        HASH_LENGTH[suite.hash] === secret.length &&
        (level === 'early' || suite === this.server?.suite),
    );
  }

  /** Whether the key log could still bring a secret with one of these labels. */
  awaitsSecret(labels: readonly string[]): boolean {
    const usable = !this.server || this.server.suite !== undefined;
    return (
      this.#settings.waitForKeys &&
      usable &&
      labels.some((label) => !this.client?.secrets.get(label))
    );
  }

  /** Says why something did not decrypt, when its secret has one of these labels. */
  explainFailure(from: Sender, labels: readonly string[]): void {
    const reporter = this.#reporter;
    const { client, server } = this;
    if (!this.#settings.keyLog) return;
    if (!client || !(server || this.earlyData === 'offered')) {
      const absent = client ? 'ServerHello' : 'ClientHello';
      return reporter.problem(
        undefined,
        'ERR_INSPECT_GAP',
        `Nothing can be decrypted without the ${absent}`,
      );
    }
    if (server && !server.suite) {
      const message = `TLS ${server.version} with cipher suite ${codePoint(server.hello.cipherSuite)} cannot be decrypted: only AES-GCM and ChaCha20 can`;
      return reporter.problem(undefined, 'ERR_INSPECT_UNSUPPORTED', message);
    }
    if (!client.secrets.found) {
      const message = `The key log has no traffic secrets for client random ${client.secrets.random}`;
      return reporter.problem(undefined, 'ERR_INSPECT_MISSING_KEY', message);
    }
    const missing = labels.filter((label) => !client.secrets.get(label));
    if (missing.length > 0) {
      return reporter.problem(
        from,
        'ERR_INSPECT_MISSING_KEY',
        `The key log has no ${missing.join(' or ')}`,
      );
    }
    reporter.problem(
      from,
      'ERR_INSPECT_DECRYPT',
      'Something does not decrypt: it is damaged, or the logged secret is wrong',
    );
  }

  #observe(from: Sender, level: Level, message: Message): void {
    let name = messageName(message.type);
    let details: HandshakeDetails = {};
    let failure: unknown;
    try {
      details = this.#read(level, message);
      if (name === 'server_hello' && isHelloRetryRequest(this.server!.hello))
        name = 'hello_retry_request';
    } catch (error) {
      failure = error;
    }
    this.#reporter.emit({
      type: 'handshake',
      from,
      message: name,
      level,
      details,
      raw: message.raw,
    });
    if (failure) this.#reporter.malformed(from, `the ${name}`, failure);
    if (
      this.earlyData === 'offered' &&
      ((name === 'encrypted_extensions' && level === 'handshake') || name === 'hello_retry_request')
    ) {
      const accepted = details.extensions?.includes('early_data') ?? false;
      this.earlyData = accepted ? 'accepted' : 'rejected';
      this.#reporter.emit({ type: 'early-data', from: 'server', accepted });
    }
  }

  #read(level: Level, message: Message): HandshakeDetails {
    if (message.type === MessageType.client_hello) {
      const hello = decode(message.body, readClientHello);
      // An encrypted hello is a renegotiation of TLS 1.2, which has secrets of its own.
      if (this.client && level === 'initial') this.#secondHello = hello;
      else this.#start(hello);
      this.#lessons++;
      return describeClientHello(hello);
    }
    if (message.type === MessageType.server_hello) {
      const hello = decode(message.body, readServerHello);
      const [version, suite] = [versionOf(hello), readableSuite(hello.cipherSuite)];
      this.server = { hello, version, suite: suite?.version === version ? suite : undefined };
      this.#firstAnswer ??= hello;
      this.#lessons++;
      return describeServerHello(hello);
    }
    return describeMessage(message, this.server?.version === '1.3');
  }

  #start(hello: ClientHello): void {
    const onHiddenRandom = hello.extensions.has(ExtensionType.encrypted_client_hello)
      ? () => this.#judgeEch(true)
      : undefined;
    this.client = {
      hello,
      secrets: new Secrets(this.#settings.keyLog, hello.random, onHiddenRandom),
    };
    this.#noteEarlyData(hello);
  }

  async #openInnerHellos(outer: ClientHello, secrets: Secrets): Promise<void> {
    if (!this.#ech) {
      this.#ech = await openHello(outer, this.#settings.echKeys, secrets);
      if (!this.#ech) return;
      secrets.setInnerRandom(this.#ech.inner.random);
      this.#noteEarlyData(this.#ech.inner);
      this.#reportInner(this.#ech.inner);
    }
    const suite = this.server?.suite;
    if (suite && !this.#echJudged)
      this.#judgeEch(confirms(this.#firstAnswer!, this.#ech.inner, suite));
    const second = this.#secondHello;
    this.#secondHello = undefined;
    const inner = second && (await this.#ech.openSecond(second));
    if (inner) this.#reportInner(inner);
  }

  #noteEarlyData({ extensions }: ClientHello): void {
    if (this.earlyData === 'none' && extensions.has(ExtensionType.early_data))
      this.earlyData = 'offered';
  }

  #reportInner(inner: ClientHello): void {
    const [details, raw] = [describeClientHello(inner), encodeClientHello(inner)];
    this.#reporter.emit({
      type: 'handshake',
      from: 'client',
      message: 'client_hello_inner',
      level: 'initial',
      details,
      raw,
    });
  }

  #judgeEch(accepted: boolean): void {
    if (this.#echJudged) return;
    this.#echJudged = true;
    this.#lessons++;
    this.#reporter.emit({ type: 'ech', from: 'server', accepted });
  }
}

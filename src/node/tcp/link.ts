import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { copyBytes } from '../../codec/bytes.ts';
import { HushwireError, invalidOption } from '../../errors.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import type { TlsConnection } from '../../tls/record/connection.ts';
import { handshakeClosedError, truncatedError } from '../../tls/record/errors.ts';
import type { TlsEvent } from '../../tls/record/events.ts';
import type { TlsConnectionOptions } from '../../tls/record/start.ts';
import { allocateOutput, releaseOutput } from './buffer-pool.ts';
import { LINGER_TIME } from './limits.ts';
import { readPastWriteError } from './read-past-write-error.ts';

/** What a {@link Link} runs on, and whom it tells of its handshake. */
export interface LinkOptions {
  readonly transport: Duplex;
  /** The transport is our own TCP socket, so its buffers can be decrypted in place and reused. */
  readonly exclusive: boolean;
  readonly start: (options: TlsConnectionOptions) => TlsConnection;
  readonly maxRecordSize: number | undefined;
  readonly describe?: (info: ConnectionInfo) => ConnectionInfo;
  /** Data may be written before the handshake completes. */
  readonly onEarly: (link: Link) => void;
}

/** Takes what a link reads. Failures of the handshake go to `Link.handshake`, not here. */
export interface LinkSink {
  /** `false` asks for a pause, until `Link.resume`. */
  data(chunk: Uint8Array): boolean;
  end(): void;
  /** Nothing more can be read, and the data so far may not be all. */
  failed(error: Error): void;
}

type Done = (error?: Error) => void;

/** Moves bytes between one TLS connection and its transport. */
export class Link {
  readonly transport: Duplex;
  readonly connection: TlsConnection;
  /** Settles when the handshake does. */
  readonly handshake: Promise<Link>;
  readonly #options: LinkOptions;
  #settle!: { resolve: (link: Link) => void; reject: (error: Error) => void };
  #info: ConnectionInfo | undefined;
  #complete = false;
  #sink: LinkSink | undefined;
  /** What was read in the moment between the handshake's end and `attach`. */
  #backlog: ((sink: LinkSink) => unknown)[] = [];
  #pumping = false;
  #sinkFull = false;
  #readEnded = false;
  #peerClosedCleanly = false;
  /** Why nothing more can be written. Few ever ask, and a stack trace is dear, so it is made then. */
  #broken: (() => Error) | undefined;
  #transportError: Error | undefined;
  #writeDone: Done | undefined;
  #released = false;

  constructor(options: LinkOptions) {
    const { transport, exclusive, maxRecordSize } = (this.#options = options);
    this.transport = transport;
    this.handshake = new Promise((resolve, reject) => (this.#settle = { resolve, reject }));
    const allocate = exclusive ? allocateOutput : undefined;
    this.connection = options.start({ wake: this.#pump, maxRecordSize, allocate });
    transport.allowHalfOpen = true;
    if (exclusive) readPastWriteError(transport);
    transport.on('error', this.#onGone).on('close', this.#onClose);
    transport.on('end', this.#onEnd).on('data', this.#onData);
    // Not at once: `onEarly` may need this very link.
    queueMicrotask(() => {
      if (transport.destroyed) this.#onGone();
      else if (transport.readableEnded) this.#onEnd();
      else this.#pump();
    });
  }

  /** What is agreed so far. It is there from `onEarly` or the end of the handshake. */
  get info(): ConnectionInfo {
    return this.#info!;
  }

  /** Whether the handshake has succeeded. */
  get complete(): boolean {
    return this.#complete;
  }

  /** How much may be written ahead of the handshake, while it lasts. */
  get earlyCapacity(): number {
    return this.#complete || this.#broken !== undefined ? 0 : this.connection.writeCapacity;
  }

  /** Starts to give what is read to `sink`. */
  attach(sink: LinkSink): void {
    this.#sink = sink;
    for (const deliver of this.#backlog.splice(0)) deliver(sink);
  }

  /** Says that the sink has room again. */
  resume(): void {
    if (!this.#sinkFull) return;
    this.#sinkFull = false;
    this.#steer();
  }

  /** Sends data. `done` gets no error from a failed handshake, after which it may be sent again. */
  write(chunks: readonly Uint8Array[], done?: Done): void {
    if (this.#broken !== undefined) return done?.(this.#broken());
    try {
      this.connection.write(chunks);
    } catch (error) {
      // Keys that cannot be updated have sealed all that they safely can.
      return done?.(error as Error);
    }
    this.flush(done);
  }

  /** Sends close_notify, and ends the transport's sending side. */
  end(done: Done): void {
    // A peer that has said all it has to say need not stay to hear our close_notify.
    const finish: Done = (error) => done(this.#peerClosedCleanly ? undefined : error);
    if (this.#broken !== undefined) return finish(this.#broken());
    this.connection.end();
    this.flush(finish);
    this.transport.end();
  }

  /** Sends whatever the connection has to send. Only one `done` may be outstanding. */
  flush(done?: Done): void {
    const output = this.connection.takeOutput();
    if (output === undefined) return done?.();
    if (done !== undefined) this.#writeDone = done;
    if (!this.transport.writable) return this.#onGone();
    this.transport.write(output, (error) => {
      if (error) return this.#onGone(error);
      if (this.#options.exclusive) releaseOutput(output);
      if (done !== undefined) this.#finishWrite();
    });
  }

  /** Ends the connection with no close_notify. An unfinished handshake fails with `reason`. */
  destroy(reason?: Error): void {
    this.#break(() => reason ?? closedError());
    this.#release();
  }

  /** Lets go of the transport, which stays open, and returns the bytes waiting in it. */
  detach(): Uint8Array[] {
    const { transport } = this;
    this.#released = true;
    this.#broken = closedError;
    transport.pause().off('data', this.#onData).off('end', this.#onEnd);
    transport.off('close', this.#onClose);
    return this.#readWaiting();
  }

  readonly #onData = (chunk: unknown): void => {
    if (!(chunk instanceof Uint8Array)) {
      const message = 'The stream under TLS must give bytes: it has an encoding or object mode';
      return this.#fail(new HushwireError('ERR_INVALID_OPTION', message));
    }
    this.connection.receive(this.#options.exclusive ? chunk : copyBytes(chunk));
    this.#pump();
  };

  readonly #onEnd = (): void => {
    this.connection.receiveEnd();
    this.#pump();
  };

  readonly #onClose = (): void => this.#onGone();

  /** The transport failed or closed. What it had read is still worth opening: it may say why. */
  readonly #onGone = (error?: Error): void => {
    if (this.#broken !== undefined) return;
    const cause = this.transport.errored ?? error;
    this.#transportError = cause;
    this.#broken = () => writeError(cause);
    this.transport.off('data', this.#onData);
    for (const chunk of this.#readWaiting()) this.connection.receive(copyBytes(chunk));
    this.#onEnd();
    this.#finishWrite();
  };

  #readWaiting(): Uint8Array[] {
    const chunks: Uint8Array[] = [];
    while (this.transport.readableLength > 0) {
      const chunk: unknown = this.transport.read();
      if (!(chunk instanceof Uint8Array)) break;
      chunks.push(chunk);
    }
    return chunks;
  }

  readonly #pump = (): void => {
    // A transport in memory can answer a write at once, from inside the loop below.
    if (this.#pumping) return;
    this.#pumping = true;
    try {
      for (let event; (event = this.connection.pollEvent());) this.#handle(event);
    } finally {
      this.#pumping = false;
    }
    if (this.#released) return;
    this.flush();
    this.#steer();
  };

  #handle(event: TlsEvent): void {
    switch (event.type) {
      case 'data':
        return this.#deliver((sink) => (this.#sinkFull = !sink.data(event.data)));
      case 'early':
        this.#setInfo(event.info);
        return this.#options.onEarly(this);
      case 'early-data-rejected':
        return;
      case 'connected':
        this.#setInfo(event.info);
        this.#complete = true;
        return this.#settle.resolve(this);
      case 'end':
        this.#readEnded = this.#peerClosedCleanly = true;
        return this.#deliver((sink) => sink.end());
      case 'truncated':
        return this.#failRead(
          this.#transportError ? truncatedError(this.#transportError) : event.error,
        );
      case 'failed':
        return this.#fail(event.error);
    }
  }

  #setInfo(info: ConnectionInfo): void {
    this.#info = this.#options.describe?.(info) ?? info;
  }

  #deliver(deliver: (sink: LinkSink) => unknown): void {
    if (this.#sink === undefined) this.#backlog.push(deliver);
    else deliver(this.#sink);
  }

  /** 0-RTT data is bounded, and a pause for it would hold back the Finished that follows it. */
  #steer(): void {
    if (this.#released) return;
    const full = this.#sinkFull && this.#complete && !this.#readEnded;
    if (full || !this.connection.wantsInput) this.transport.pause();
    else this.transport.resume();
  }

  #fail(error: HushwireError): void {
    const cutOff = error.code === 'ERR_TLS_HANDSHAKE_CLOSED' && this.#transportError !== undefined;
    const alert = this.connection.takeOutput();
    this.#break(() => (cutOff ? handshakeClosedError(this.#transportError) : error));
    if (alert !== undefined && this.transport.writable) this.transport.end(alert);
    if (this.#complete) this.#failRead(error);
    this.#release();
  }

  #failRead(error: Error): void {
    if (this.#readEnded) return;
    this.#readEnded = true;
    this.#deliver((sink) => sink.failed(error));
  }

  #break(reason: () => Error): void {
    this.#broken ??= reason;
    this.connection.close();
    if (!this.#complete) this.#settle.reject(reason());
    this.#finishWrite();
  }

  #finishWrite(): void {
    const done = this.#writeDone;
    this.#writeDone = undefined;
    done?.(this.#complete ? this.#broken?.() : undefined);
  }

  #release(): void {
    if (this.#released) return;
    this.#released = true;
    const { transport } = this;
    const peerDone = transport.readableEnded && transport.writableLength === 0;
    if (!transport.writableEnded || transport.destroyed || peerDone) {
      transport.destroy();
      return;
    }
    const timer = setTimeout(() => transport.destroy(), LINGER_TIME).unref();
    transport.off('data', this.#onData).resume();
    transport.once('close', () => clearTimeout(timer));
    if (transport instanceof Socket) transport.unref();
  }
}

/** The error for work that was cut short because this side closed the connection. */
export function closedError(): HushwireError {
  return new HushwireError('ERR_TLS_CLOSED', 'The TLS connection was closed');
}

function writeError(cause: Error | undefined): HushwireError {
  const message = `Cannot write: the connection is closed${cause ? ` (${cause.message})` : ''}`;
  return new HushwireError('ERR_TLS_CLOSED', message, { side: 'peer', cause });
}

/** Refuses what cannot carry a connection. */
export function checkDuplex(name: string, value: unknown): void {
  const { on, read, write, destroy } = (value ?? {}) as Partial<Duplex>;
  if ([on, read, write, destroy].some((method) => typeof method !== 'function')) {
    throw invalidOption(name, 'must be a Duplex stream');
  }
}

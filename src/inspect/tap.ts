import { Duplex } from 'node:stream';
import { invalidOption } from '../errors.ts';
import { createTlsDecoder } from './decoder.ts';
import type { DecoderEvent, Sender } from './events.ts';
import { checkSender, type DecoderOptions, settingsOf } from './options.ts';
import { peerOf } from './reporter.ts';

/** How to tap a stream. */
export interface TapOptions extends DecoderOptions {
  /** The end that writes to the tap. */
  readonly role: Sender;
  /** Gets each event, the last before the tap closes. What it throws destroys the tap. */
  readonly onEvent: (event: DecoderEvent) => void;
}

/**
 * Wraps a stream that is about to carry TLS. Use what it returns in that stream's place: bytes,
 * backpressure, half-close and errors pass through unchanged, and are decoded on the way.
 */
export function tap(transport: Duplex, options: TapOptions): Duplex {
  const settings = settingsOf('tap', options, ['waitForKeys', 'role', 'onEvent']);
  const { role, onEvent } = options;
  checkSender('role', role);
  if (typeof onEvent !== 'function') throw invalidOption('onEvent', 'must be a function');
  if (
    !(transport instanceof Duplex) ||
    transport.readableEncoding ||
    transport.readableObjectMode
  ) {
    throw invalidOption('transport', 'must be a Duplex of bytes, with no encoding set');
  }
  const decoder = createTlsDecoder(settings);
  const deliver = (events: DecoderEvent[]): void => events.forEach((event) => onEvent(event));
  const report = (events: Promise<DecoderEvent[]>): void =>
    void events.then(deliver).catch((error: Error) => wrapper.destroy(error));
  const unwatch = settings.keyLog?.watch(() => report(decoder.retry()));

  const wrapper: Duplex = new Duplex({
    allowHalfOpen: transport.allowHalfOpen,
    read: () => void transport.resume(),
    write(chunk: Uint8Array, _encoding, done) {
      report(decoder.push(role, chunk));
      transport.write(chunk, done);
    },
    final: (done) => void (transport.writableEnded ? done() : transport.end(done)),
    destroy(error, done) {
      unwatch?.();
      transport.destroy();
      decoder
        .end()
        .then(deliver)
        .then(() => done(error), done);
    },
  });
  transport
    .on('data', (chunk: Uint8Array) => {
      if (wrapper.destroyed) return;
      report(decoder.push(peerOf(role), chunk));
      if (!wrapper.push(chunk)) transport.pause();
    })
    .on('end', () => wrapper.push(null))
    .on('error', (error) => wrapper.destroy(error))
    .on('close', () => {
      // After a clean end, the reader has yet to get what is buffered here.
      if (!transport.readableEnded || wrapper.readableEnded) wrapper.destroy();
      else wrapper.once('end', () => wrapper.destroy());
    });
  if (transport.destroyed) wrapper.destroy();
  return wrapper;
}

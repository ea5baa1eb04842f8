import { EMPTY, concatBytes, equalBytes } from '../../dist/codec/bytes.js';
import { Reader } from '../../dist/codec/reader.js';
import { Writer } from '../../dist/codec/writer.js';
import { alertFor, peerAlertError } from '../../dist/tls/errors.js';

const LEVELS = ['initial', 'early', 'handshake', 'application'];
const [ALERT, HANDSHAKE, DATA] = [21, 22, 23];
const NO_KEYS = { id: 0, secret: EMPTY };

/**
 * The runner's stand-in for QUIC, with the face of a TlsConnection. Nothing is encrypted: each
 * frame names its level and suite, and carries the secret that would have protected it.
 */
export class MockQuic {
  #handshake;
  #isClient;
  #keys = { read: { initial: NO_KEYS }, write: { initial: NO_KEYS } };
  #input = EMPTY;
  #output = [];
  #ended = false;
  #exporter;
  #writeLevel = 'initial';

  constructor(handshake, isClient) {
    this.#handshake = handshake;
    this.#isClient = isClient;
  }

  get writeCapacity() {
    return this.#keys.write.application || this.#keys.write.early ? Infinity : 0;
  }

  receive(data) {
    this.#input = concatBytes(this.#input, data);
  }

  receiveEnd() {
    this.#ended = true;
  }

  write(data) {
    this.#send(DATA, this.#keys.write.application ? 'application' : 'early', data);
  }

  end() {}

  exportKeyingMaterial(...args) {
    return this.#exporter(...args);
  }

  takeOutput() {
    return this.#output.length > 0 ? concatBytes(...this.#output.splice(0)) : undefined;
  }

  takeEarlyData() {}

  pollEvent() {
    for (;;) {
      const step = this.#handshake.pollEvent();
      if (!step && this.#handshake.paused) return undefined;
      const frame = step ? undefined : this.#takeFrame();
      if (!step && !frame) return this.#ended ? { type: 'end' } : undefined;
      const event = step ? this.#obey(step) : this.#deliver(frame);
      if (event) return event;
    }
  }

  #obey(step) {
    const { type, level } = step;
    if (type === 'send') return this.#send(HANDSHAKE, level, step.data);
    if (type === 'read-secret' || type === 'write-secret') {
      this.#keys[type.split('-')[0]][level] = { id: step.suite.id, secret: step.secret };
      if (type === 'write-secret' && level !== 'early') this.#writeLevel = level;
      return undefined;
    }
    if (type === 'complete') {
      this.#exporter = step.exporter;
      return { type: 'connected', info: step.info };
    }
    if (type === 'failed')
      this.#send(ALERT, this.#writeLevel, Uint8Array.of(2, alertFor(step.error)));
    if (type !== 'early-data-rejected') return step;
    delete this.#keys.write.early;
    return this.#isClient ? step : undefined;
  }

  #send(type, level, data) {
    const { id, secret } = this.#keys.write[level];
    this.#output.push(
      new Writer()
        .u8(type)
        .u8(LEVELS.indexOf(level))
        .u16(id)
        .vector(4, concatBytes(secret, data))
        .finish(),
    );
  }

  #takeFrame() {
    const reader = new Reader(this.#input);
    if (reader.remaining < 8) return undefined;
    const header = { type: reader.u8(), level: LEVELS[reader.u8()], id: reader.u16() };
    const length = reader.u32();
    if (reader.remaining < length) return undefined;
    const body = reader.bytes(length);
    this.#input = reader.rest();
    return { ...header, body };
  }

  #deliver({ type, level, id, body }) {
    const keys = this.#keys.read[level];
    // QUIC drops the 0-RTT packets that it has no keys for.
    if (!keys && level === 'early') return undefined;
    if (keys?.id !== id || !equalBytes(keys.secret, body.subarray(0, keys.secret.length))) {
      return { type: 'failed', error: new Error(`A frame came without our ${level} keys`) };
    }
    const data = body.subarray(keys.secret.length);
    if (type === DATA) return { type: 'data', data };
    if (type === ALERT) return { type: 'failed', error: peerAlertError(data[1]) };
    if (type !== HANDSHAKE) return { type: 'failed', error: new Error(`A frame has type ${type}`) };
    this.#handshake.receive(level, data);
    return undefined;
  }
}

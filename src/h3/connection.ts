import { concatBytes, EMPTY } from '../codec/bytes.ts';
import { Reader } from '../codec/reader.ts';
import { encode } from '../codec/writer.ts';
import { ControlStreamReader, type Role } from './control-stream.ts';
import { connectionError, fieldsTooLarge } from './errors.ts';
import { type Field, fieldSize } from './field.ts';
import { encodeFrame, FRAME, holdsVarint } from './frames.ts';
import {
  MAX_FIELD_SECTION_SIZE,
  QPACK_BLOCKED_STREAMS,
  QPACK_MAX_TABLE_CAPACITY,
} from './limits.ts';
import { type MessageKind, MessageReader } from './message-reader.ts';
import { QpackDecoder } from './qpack/decoder.ts';
import { decoderStreamConsumer, encodeFieldSection } from './qpack/encoder.ts';
import { encodeSettings, SETTING, type Settings } from './settings.ts';

/** What an {@link Http3Connection} needs of the QUIC connection beneath it. */
export interface Http3Carrier {
  /** Writes to one of our two unidirectional streams. The first write holds the stream's type. */
  send(stream: 'control' | 'decoder', bytes: Uint8Array): void;
  /** The peer sent GOAWAY. From a server, requests from this stream ID on were not processed. */
  goaway(identifier: number): void;
}

/** Takes what comes on one of the peer's unidirectional streams. */
export interface UnidirectionalReader {
  /** Takes bytes. It gives `false` if the stream is of no known type, and should be stopped. */
  receive(bytes: Uint8Array): boolean;
  /** The stream ended or was reset. */
  closed(): void;
}

/**
 * The state that the requests of an HTTP/3 connection share: control streams, settings and QPACK.
 * Its methods throw an `Http3Error` when the peer breaks a rule. An extension such as WebTransport
 * adds to `SETTINGS`, reads `peerSettings`, and gets a case in `#consumerFor`.
 */
export class Http3Connection {
  readonly #role: Role;
  readonly #carrier: Http3Carrier;
  readonly #control: ControlStreamReader;
  readonly #decoder: QpackDecoder;
  readonly #criticalStreams = new Set<number>();

  constructor(role: Role, carrier: Http3Carrier) {
    this.#role = role;
    this.#carrier = carrier;
    this.#control = new ControlStreamReader(role, (identifier) => carrier.goaway(identifier));
    this.#decoder = new QpackDecoder({
      maxTableCapacity: QPACK_MAX_TABLE_CAPACITY,
      blockedStreams: QPACK_BLOCKED_STREAMS,
      maxFieldSectionSize: MAX_FIELD_SECTION_SIZE,
      send: (instruction) => carrier.send('decoder', instruction),
    });
    const settings = encodeFrame(FRAME.SETTINGS, encodeSettings(SETTINGS));
    carrier.send('control', concatBytes(Uint8Array.of(STREAM_TYPE.CONTROL), settings));
    carrier.send('decoder', Uint8Array.of(STREAM_TYPE.QPACK_DECODER));
  }

  /** The peer's settings, once they have come. */
  get peerSettings(): Settings | undefined {
    return this.#control.settings;
  }

  /** A reader for the message that comes on a request stream. */
  readMessage<Head>(
    kind: MessageKind<Head>,
    streamId: number,
    unblocked: () => void,
  ): MessageReader<Head> {
    return new MessageReader(kind, streamId, this.#decoder, unblocked);
  }

  /** A HEADERS frame. It throws if the peer has said that it would refuse one so large. */
  headersFrame(fields: readonly Field[]): Uint8Array {
    const limit = this.peerSettings?.get(SETTING.MAX_FIELD_SECTION_SIZE) ?? Infinity;
    if (fields.reduce((size, field) => size + fieldSize(field), 0) > limit)
      throw fieldsTooLarge(limit);
    return encodeFrame(FRAME.HEADERS, encodeFieldSection(fields));
  }

  /** Sends GOAWAY (RFC 9114 §5.2). */
  goaway(identifier: number): void {
    const payload = encode((writer) => writer.varint(identifier));
    this.#carrier.send('control', encodeFrame(FRAME.GOAWAY, payload));
  }

  /** A reader for a unidirectional stream that the peer opened (RFC 9114 §6.2). */
  acceptUnidirectional(): UnidirectionalReader {
    let header = EMPTY;
    let consume: ((bytes: Uint8Array) => void) | undefined;
    return {
      receive: (bytes) => {
        if (!consume) {
          header = concatBytes(header, bytes);
          if (!holdsVarint(header, 0)) return true;
          const reader = new Reader(header);
          consume = this.#consumerFor(reader.varint());
          bytes = reader.rest();
          header = header.slice(0, header.length - bytes.length);
        }
        consume?.(bytes);
        return consume !== undefined;
      },
      closed: () => {
        if (!consume) return;
        throw connectionError(
          'H3_CLOSED_CRITICAL_STREAM',
          'The peer closed a control or QPACK stream',
        );
      },
    };
  }

  #consumerFor(type: number): ((bytes: Uint8Array) => void) | undefined {
    switch (type) {
      case STREAM_TYPE.CONTROL:
        this.#claim(type);
        return (bytes) => this.#control.receive(bytes);
      case STREAM_TYPE.QPACK_ENCODER:
        this.#claim(type);
        return (bytes) => this.#decoder.receiveEncoderStream(bytes);
      case STREAM_TYPE.QPACK_DECODER:
        this.#claim(type);
        return decoderStreamConsumer();
      case STREAM_TYPE.PUSH:
        throw this.#role === 'client'
          ? connectionError('H3_ID_ERROR', 'The server pushed, and no push was allowed')
          : connectionError('H3_STREAM_CREATION_ERROR', 'The client opened a push stream');
      default:
        return undefined;
    }
  }

  #claim(type: number): void {
    if (this.#criticalStreams.has(type)) {
      throw connectionError(
        'H3_STREAM_CREATION_ERROR',
        `The peer opened a second stream of type ${type}`,
      );
    }
    this.#criticalStreams.add(type);
  }
}

/** RFC 9114 §6.2 and RFC 9204 §4.2. */
const STREAM_TYPE = { CONTROL: 0x00, PUSH: 0x01, QPACK_ENCODER: 0x02, QPACK_DECODER: 0x03 };

/** They never vary, so those that a client remembers for 0-RTT always hold (RFC 9114 §7.2.4.2). */
const SETTINGS: Settings = new Map([
  [SETTING.QPACK_MAX_TABLE_CAPACITY, QPACK_MAX_TABLE_CAPACITY],
  [SETTING.MAX_FIELD_SECTION_SIZE, MAX_FIELD_SECTION_SIZE],
  [SETTING.QPACK_BLOCKED_STREAMS, QPACK_BLOCKED_STREAMS],
  [SETTING.RESERVED, 0],
]);

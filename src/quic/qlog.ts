import { toHex } from '../codec/bytes.ts';
import type { HushwireError } from '../errors.ts';
import type { Level } from '../tls/handshake.ts';
import type { Frame } from './frames/frame.ts';
import type { QlogSink, QlogSubject, QuicOptions } from './options.ts';
import type { PathState } from './recovery/path-state.ts';
import type { Space } from './recovery/sent-packet.ts';
import type { TransportParameters } from './transport-parameters.ts';

/**
 * Writes one connection's events as qlog 0.3 in JSON-SEQ, which qvis reads. It leaves out stream
 * data, tokens and keys. A connection without a log has none of these, and pays one test an event.
 */
export class Qlog {
  #sink: QlogSink | undefined;
  readonly #start: number;
  #time = 0;
  #metrics = '';

  private constructor(sink: QlogSink, { role, id }: QlogSubject, now: number, wallClock: number) {
    this.#sink = sink;
    this.#start = now;
    const common = { ODCID: id, group_id: id, reference_time: wallClock, time_format: 'relative' };
    this.#write({
      qlog_version: '0.3',
      qlog_format: 'JSON-SEQ',
      title: 'Hushwire',
      trace: { vantage_point: { type: role }, common_fields: common },
    });
  }

  /** Starts a log, if the option gives a place for it. A log that fails never fails a connection. */
  static open(
    option: NonNullable<QuicOptions['qlog']>,
    subject: QlogSubject,
    now: number,
    wallClock: number,
  ): Qlog | undefined {
    try {
      const sink = option(subject);
      return sink && new Qlog(sink, subject, now, wallClock);
    } catch {
      return undefined;
    }
  }

  /** Sets the time of the events that follow. */
  setTime(now: number): void {
    this.#time = Math.round((now - this.#start) * 1000) / 1000;
  }

  packet(
    direction: 'sent' | 'received',
    level: Level,
    number: number,
    length: number,
    frames: readonly Frame[],
  ): void {
    this.#event(`transport:packet_${direction}`, {
      header: { packet_type: PACKET_TYPES[level], packet_number: number },
      raw: { length },
      frames: frames.map(describeFrame),
    });
  }

  unnumberedPacket(type: 'retry' | 'version_negotiation'): void {
    this.#event('transport:packet_received', { header: { packet_type: type }, frames: [] });
  }

  packetDropped(level: Level, length: number, trigger: string): void {
    const header = { packet_type: PACKET_TYPES[level] };
    this.#event('transport:packet_dropped', { header, raw: { length }, trigger });
  }

  packetLost(space: Space, number: number): void {
    const header = { packet_type: PACKET_TYPES[space], packet_number: number };
    this.#event('recovery:packet_lost', { header });
  }

  parameters(owner: 'local' | 'remote', parameters: Partial<TransportParameters>): void {
    const fields = Object.entries(parameters)
      .filter(([name, value]) => typeof value !== 'object' || name.endsWith('ConnectionId'))
      .map(([name, value]): [string, unknown] => [
        name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
        value instanceof Uint8Array ? toHex(value) : value,
      ]);
    this.#event('transport:parameters_set', { owner, ...Object.fromEntries(fields) });
  }

  metrics({ rtt, window, bytesInFlight }: PathState): void {
    const metrics = {
      min_rtt: rtt.minimum,
      smoothed_rtt: rtt.smoothed,
      latest_rtt: rtt.latest,
      rtt_variance: rtt.variation,
      congestion_window: window,
      bytes_in_flight: bytesInFlight,
    };
    const summary = Object.values(metrics).join();
    if (summary !== this.#metrics) this.#event('recovery:metrics_updated', metrics);
    this.#metrics = summary;
  }

  keyUpdated(role: 'client' | 'server', generation: number): void {
    this.#event('security:key_updated', { key_type: `${role}_1rtt_secret`, generation });
  }

  /** Notes how the connection ended. Its CONNECTION_CLOSE may still follow. */
  closed(error: HushwireError | undefined): void {
    const owner = error && (error.side === 'peer' ? 'remote' : 'local');
    this.#event('connectivity:connection_closed', { owner, reason: error?.code });
  }

  /** Ends the log. */
  end(): void {
    this.#attempt((sink) => sink.end?.());
    this.#sink = undefined;
  }

  #event(name: string, data: object): void {
    this.#write({ time: this.#time, name, data });
  }

  // RFC 7464: a record separator, a JSON text and a line feed.
  #write(record: object): void {
    this.#attempt((sink) => sink.write(`\x1e${JSON.stringify(record)}\n`));
  }

  #attempt(use: (sink: QlogSink) => unknown): void {
    try {
      if (this.#sink) use(this.#sink);
    } catch {
      this.#sink = undefined;
    }
  }
}

const PACKET_TYPES = {
  initial: 'initial',
  early: '0RTT',
  handshake: 'handshake',
  application: '1RTT',
} as const;

function describeFrame(frame: Frame): object {
  return { frame_type: frame.type, ...frameFields(frame) };
}

function frameFields(frame: Frame): object {
  switch (frame.type) {
    case 'padding':
      return { length: frame.length };
    case 'ack': {
      const ranges = frame.ranges.map(({ smallest, largest }) => [smallest, largest]);
      return { acked_ranges: ranges.reverse(), ...frame.ecn };
    }
    case 'reset_stream':
      return {
        stream_id: frame.streamId,
        error_code: frame.errorCode,
        final_size: frame.finalSize,
      };
    case 'stop_sending':
      return { stream_id: frame.streamId, error_code: frame.errorCode };
    case 'crypto':
      return { offset: frame.offset, length: frame.data.length };
    case 'stream': {
      const { streamId, offset, data, fin } = frame;
      return { stream_id: streamId, offset, length: data.length, fin };
    }
    case 'max_data':
      return { maximum: frame.maximum };
    case 'max_stream_data':
      return { stream_id: frame.streamId, maximum: frame.maximum };
    case 'max_streams':
      return { stream_type: streamType(frame), maximum: frame.maximum };
    case 'data_blocked':
      return { limit: frame.limit };
    case 'stream_data_blocked':
      return { stream_id: frame.streamId, limit: frame.limit };
    case 'streams_blocked':
      return { stream_type: streamType(frame), limit: frame.limit };
    case 'new_connection_id':
      return {
        sequence_number: frame.sequenceNumber,
        retire_prior_to: frame.retirePriorTo,
        connection_id: toHex(frame.connectionId),
      };
    case 'retire_connection_id':
      return { sequence_number: frame.sequenceNumber };
    case 'path_challenge':
    case 'path_response':
      return { data: toHex(frame.data) };
    case 'connection_close':
      return {
        error_space: frame.application ? 'application' : 'transport',
        error_code: frame.errorCode,
        reason: new TextDecoder().decode(frame.reason),
      };
    case 'datagram':
      return { length: frame.data.length };
    case 'ping':
    case 'new_token':
    case 'handshake_done':
      return {};
  }
}

function streamType({ bidirectional }: { readonly bidirectional: boolean }): string {
  return bidirectional ? 'bidirectional' : 'unidirectional';
}

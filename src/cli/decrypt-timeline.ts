import { printable, toLatin1 } from '../codec/bytes.ts';
import type { CaptureEvent, DecoderEvent } from '../inspect/index.ts';
import {
  counted,
  joined,
  pathOf,
  preview,
  PREVIEW_LENGTH,
  UNPROTECTED,
  type Wording,
  wordingOf,
} from './decrypt-lines.ts';

/** Characters that wait for their connection's turn. Past it all are printed, and go on later. */
const MAX_WAITING = 2_000_000;
/** What a line counts for, at the least. */
const LINE_COST = 100;
/** So many turns of a conversation get a line each. Later ones are added up. */
const MAX_TURNS = 40;
const TITLE_WIDTH = 22;

/** Turns the events of a capture into one timeline for each connection, in order of their start. */
export class Timelines {
  readonly #verbose: boolean;
  readonly #timelines = new Map<number, Timeline>();
  #waiting = 0;

  constructor(verbose: boolean) {
    this.#verbose = verbose;
  }

  /** Takes an event, and gives whatever text is now ready. */
  add(event: CaptureEvent): string {
    if (event.type === 'capture-end') return '';
    if (event.type === 'connection') {
      this.#timelines.set(event.connection, new Timeline(event, this.#verbose));
      return '';
    }
    const timeline = this.#timelines.get(event.connection)!;
    this.#waiting -= timeline.size;
    if (event.type === 'connection-end') timeline.end();
    else if ('transport' in event) timeline.addLine(event.time, '', ['New path', pathOf(event)]);
    else timeline.add(event);
    this.#waiting += timeline.size;
    return timeline.ended || this.#waiting > MAX_WAITING ? this.#flush() : '';
  }

  #flush(): string {
    const all = this.#waiting > MAX_WAITING;
    let text = '';
    for (const [number, timeline] of this.#timelines) {
      if (!timeline.ended && !all) break;
      this.#waiting -= timeline.size;
      text += timeline.take();
      if (timeline.ended) this.#timelines.delete(number);
    }
    return text;
  }
}

class Timeline {
  ended = false;
  /** Roughly how many characters wait. */
  size = 0;
  readonly #start: number;
  readonly #heading: string;
  readonly #isQuic: boolean;
  readonly #verbose: boolean;
  #lines: Line[] = [];
  /** The lines that more of the same may be added to. */
  readonly #runs = new Map<string, Run>();
  #turns = 0;
  #printed = false;

  constructor(event: Extract<CaptureEvent, { transport: string }>, verbose: boolean) {
    this.#start = event.time;
    this.#isQuic = event.transport === 'quic';
    this.#verbose = verbose;
    const date = new Date(event.time);
    const when = !Number.isNaN(date.getTime()) && date.toISOString();
    this.#heading = `Connection ${event.connection}: ${joined(this.#isQuic ? 'QUIC' : 'TLS over TCP', pathOf(event), when)}`;
  }

  add(event: DecoderEvent): void {
    if (event.type === 'data' || event.type === 'datagram') return this.#addData(event);
    const run =
      event.type === 'end' &&
      !event.reset &&
      event.streamId !== undefined &&
      this.#runs.get(`${event.from} Stream ${event.streamId}`);
    if (run && !this.#verbose) return void (run.ended = true);
    if (!this.#verbose && event.type === 'record' && !event.level) {
      return void this.#extend(event, 'Encrypted', 'record', event.length);
    }
    if (
      !this.#verbose &&
      event.type === 'packet' &&
      !event.frames &&
      !UNPROTECTED.includes(event.packetType)
    ) {
      return void this.#extend(
        event,
        `Encrypted ${event.packetType.replace('rtt', 'RTT')}`,
        'packet',
        event.length,
      );
    }
    const wording = wordingOf(event, this.#verbose);
    if (!wording) return;
    this.addLine(event.time, event.from ?? '', wording);
    if (event.type === 'key-update' || !this.#isQuic) this.#runs.clear();
  }

  end(): void {
    this.ended = true;
    this.size += LINE_COST;
  }

  addLine(time: number, from: string, wording: Wording): void {
    this.#lines.push({ time, from, wording });
    this.size += LINE_COST + wording.join('').length;
  }

  /** The text so far, which it then forgets. */
  take(): string {
    if (this.#printed && this.#lines.length === 0) return '';
    const heading = this.#printed ? `${this.#heading} (continued)` : this.#heading;
    const text = [heading, ...this.#lines.flatMap((line) => this.#format(line))]
      .map(printable)
      .join('\n');
    this.#printed = true;
    this.#lines = [];
    this.#runs.clear();
    this.size = 0;
    return `${text}\n\n`;
  }

  #addData(event: DecoderEvent & { type: 'data' | 'datagram' }): void {
    const { data } = event;
    const run =
      event.type === 'datagram'
        ? this.#extend(event, 'Datagrams', 'datagram', data.length)
        : this.#extend(
            event,
            (event.streamId === undefined ? 'Data' : `Stream ${event.streamId}`) +
              (event.early ? ', 0-RTT' : ''),
            undefined,
            data.length,
          );
    const wanted =
      event.type === 'datagram' && run.count > 1 ? 0 : PREVIEW_LENGTH - run.start.length;
    if (wanted > 0) run.start += toLatin1(data.subarray(0, wanted));
  }

  /** Adds bytes to the line that has others of their kind, or starts one. */
  #extend(
    { from, time }: { from: string; time: number },
    title: string,
    unit: string | undefined,
    length: number,
  ): Run {
    const key = [from, title, unit].filter(Boolean).join(' ');
    let run = this.#runs.get(key);
    const takesTurns = this.#verbose || (!this.#isQuic && this.#turns < MAX_TURNS);
    if (!run || (takesTurns && run !== this.#lines.at(-1))) {
      run = { time, from, title, unit, count: 0, length: 0, start: '', last: time, ended: false };
      this.#runs.set(key, run);
      this.#lines.push(run);
      this.#turns++;
      this.size += 2 * LINE_COST;
    }
    run.count++;
    run.length += length;
    run.last = time;
    return run;
  }

  #format(line: Line): string[] {
    const [title, first = '', ...more] =
      'wording' in line ? line.wording : [line.title, describeRun(line)];
    const lead = `${(line.time - this.#start).toFixed(1).padStart(9)} ms  ${line.from.padEnd(6)}  ${title.padEnd(TITLE_WIDTH)} `;
    return [(lead + first).trimEnd(), ...more.map((detail) => ' '.repeat(lead.length) + detail)];
  }
}

type Line = { readonly time: number; readonly from: string; readonly wording: Wording } | Run;

/** Data of one kind from one side, which is one line however many pieces it came in. */
interface Run {
  readonly time: number;
  readonly from: string;
  readonly title: string;
  /** What its pieces are called, if they are worth counting. */
  readonly unit: string | undefined;
  count: number;
  length: number;
  /** Its first bytes, a character each. */
  start: string;
  last: number;
  ended: boolean;
}

function describeRun({ time, last, unit, count, length, start, ended }: Run): string {
  const size = counted(length, 'byte') + (unit ? ` in ${counted(count, unit)}` : '');
  const summary = joined(
    last - time >= 1 ? `${size} over ${(last - time).toFixed(0)} ms` : size,
    ended && 'complete',
  );
  return start === '' ? summary : `${summary}: ${preview(start, length)}`;
}

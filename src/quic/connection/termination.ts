import type { HushwireError } from '../../errors.ts';
import type { Qlog } from '../qlog.ts';
import type { Recovery } from '../recovery/recovery.ts';
import { type CloseFrame, errorForFrame, frameForError } from './close-reasons.ts';
import type { ConnectionHost } from './setup.ts';

/** How a connection ends: its closing and draining states (RFC 9000 §10.2). */
export class Termination {
  /** Whether the connection is over. */
  ended = false;
  /** When the endpoint may forget the connection. */
  deadline = Infinity;
  /** Our CONNECTION_CLOSE, while it is due to be sent. */
  due: CloseFrame | undefined;
  readonly #host: ConnectionHost;
  readonly #recovery: Recovery;
  readonly #qlog: Qlog | undefined;
  #frame: CloseFrame | undefined;
  #datagramsSince = 0;

  constructor(host: ConnectionHost, recovery: Recovery, qlog: Qlog | undefined) {
    this.#host = host;
    this.#recovery = recovery;
    this.#qlog = qlog;
  }

  /** Closes with this frame, because the application asked. */
  close(frame: CloseFrame): void {
    this.#end(errorForFrame(frame, 'local'), frame, true);
  }

  /** Ends with an error. The peer is told if the error has a QUIC code; a timeout has none. */
  fail(error: HushwireError): void {
    const frame = frameForError(error);
    this.#end(error, frame, frame !== undefined);
  }

  /** Ends because the peer has: from here on nothing is sent (§10.2.2, §10.3.1). */
  drain(error: HushwireError | undefined): void {
    this.#end(error, undefined, true);
    this.#frame = this.due = undefined;
  }

  /** The peer has not heard. We say it again, ever more rarely (§10.2.1). */
  onDatagram(): void {
    const count = ++this.#datagramsSince;
    if ((count & (count - 1)) === 0) this.due = this.#frame;
  }

  #end(error: HushwireError | undefined, frame: CloseFrame | undefined, linger: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.#frame = this.due = frame;
    this.#host.emit({ type: 'closed', error });
    this.#host.later((now) => {
      this.#qlog?.setTime(now);
      this.#qlog?.closed(error);
      this.deadline = now + (linger ? 3 * this.#recovery.probeTimeout : 0);
    });
  }
}

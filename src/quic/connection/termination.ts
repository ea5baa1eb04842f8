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
  readonly #host: ConnectionHost;
  readonly #recovery: Recovery;
  readonly #qlog: Qlog | undefined;
  #frame: CloseFrame | undefined;
  #due = false;
  #lingers = false;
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
    this.#frame = undefined;
  }

  /** The peer has not heard. We say it again, ever more rarely (§10.2.1). */
  onDatagram(): void {
    const count = ++this.#datagramsSince;
    if ((count & (count - 1)) === 0) this.#due = true;
  }

  /**
   * Our CONNECTION_CLOSE, if it is due to be sent. The closing period starts at the first call, so
   * that a caller who is slow to poll cannot let it run out with the peer never told.
   */
  takeDue(now: number): CloseFrame | undefined {
    if (this.deadline === Infinity) {
      this.deadline = now + (this.#lingers ? 3 * this.#recovery.probeTimeout : 0);
    }
    const frame = this.#due ? this.#frame : undefined;
    this.#due = false;
    return frame;
  }

  #end(error: HushwireError | undefined, frame: CloseFrame | undefined, linger: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.#frame = frame;
    this.#due = true;
    this.#lingers = linger;
    this.#host.emit({ type: 'closed', error });
    this.#host.later((now) => {
      this.#qlog?.setTime(now);
      this.#qlog?.closed(error);
    });
  }
}

import { concatBytes, copyBytes, printable } from '../../codec/bytes.ts';
import { TlsError } from '../errors.ts';
import { MAX_EARLY_DATA_SENT } from './limits.ts';

/** The 0-RTT data that a client has sent, kept until the server is known to have taken it. */
export class SentEarlyData {
  /** The application protocol that the data was written for. */
  readonly alpn: string | undefined;
  #chunks: Uint8Array[] = [];
  #room: number;

  constructor(maxEarlyData: number, alpn: string | undefined) {
    this.#room = Math.min(maxEarlyData, MAX_EARLY_DATA_SENT);
    this.alpn = alpn;
  }

  /** How many more bytes may be sent. */
  get room(): number {
    return this.#room;
  }

  /** Keeps a copy of what was just sent. */
  add(chunks: readonly Uint8Array[]): void {
    for (const chunk of chunks) {
      if (chunk.length > 0) this.#chunks.push(copyBytes(chunk));
      this.#room -= chunk.length;
    }
  }

  /** Removes and returns what is kept. */
  take(): Uint8Array {
    const parts: Uint8Array[] = [];
    // In groups, since a call takes only so many arguments.
    while (this.#chunks.length > 0) parts.push(concatBytes(...this.#chunks.splice(0, 4096)));
    return concatBytes(...parts);
  }
}

/** The error for 0-RTT data that must not be sent again (RFC 9846 §4.3.10). */
export function earlyDataLost(written: string | undefined, agreed: string | undefined): TlsError {
  const name = (alpn: string | undefined): string => printable(alpn ?? 'no protocol');
  return new TlsError(
    'ERR_TLS_EARLY_DATA_LOST',
    `The server refused 0-RTT data that was written for ${name(written)}, and chose ${name(agreed)}. Connect again without earlyData`,
  );
}

import { copyBytes } from '../codec/bytes.ts';
import { HushwireError, invalidOption } from '../errors.ts';
import type { DecoderEvent, Sender } from './events.ts';
import { checkSender, type DecoderOptions, settingsOf } from './options.ts';
import { Backlog } from './ordered-bytes.ts';
import { QuicFollower } from './quic/follower.ts';
import { Reporter } from './reporter.ts';
import { TlsFollower } from './tls/follower.ts';

/**
 * Decodes one connection, and sends nothing. Each call gives the events that it brought about, and
 * calls take effect in the order made. Bad bytes give a `problem` event, never a rejection.
 */
export interface Decoder {
  /** Takes a copy of what one side sent: any piece of a TCP stream, or one UDP datagram. */
  push(from: Sender, bytes: Uint8Array, time?: number): Promise<DecoderEvent[]>;
  /** Tries what is held again, after the key log has grown. `push` does that too. */
  retry(): Promise<DecoderEvent[]>;
  /** Reports what is still held or incomplete, and frees the keys. */
  end(): Promise<DecoderEvent[]>;
}

/** A decoder of one TLS 1.3 or 1.2 connection, from its first byte. */
export function createTlsDecoder(options: DecoderOptions = {}): Decoder {
  const settings = settingsOf('createTlsDecoder', options, ['waitForKeys']);
  return decoderOf((reporter) => new TlsFollower(settings, reporter));
}

/** A decoder of one QUIC connection, from its first datagram. */
export function createQuicDecoder(options: DecoderOptions = {}): Decoder {
  const settings = settingsOf('createQuicDecoder', options, ['waitForKeys']);
  return decoderOf((reporter) => new QuicFollower(settings, reporter, new Backlog()));
}

/** Follows one protocol. Only ECH makes it wait, and one call must end before the next. */
export interface Follower {
  /** Takes over `bytes`. */
  receive(from: Sender, bytes: Uint8Array, time: number): Promise<void>;
  retry(): Promise<void>;
  finish(): Promise<void>;
}

function decoderOf(create: (reporter: Reporter) => Follower): Decoder {
  const events: DecoderEvent[] = [];
  const follower = create(new Reporter((event) => events.push(event)));
  let last: Promise<unknown> = Promise.resolve();
  let ended = false;

  function inTurn(step: () => Promise<void>): Promise<DecoderEvent[]> {
    if (ended) return Promise.resolve([]);
    const result = last.then(step).then(() => events.splice(0));
    last = result.catch(() => {});
    return result;
  }

  return {
    async push(from, bytes, time = Date.now()) {
      checkSender('from', from);
      if (!(bytes instanceof Uint8Array)) throw invalidOption('bytes', 'must be a Uint8Array');
      if (ended) throw new HushwireError('ERR_INSPECT_ENDED', 'The decoder has been ended');
      const copy = copyBytes(bytes);
      return inTurn(() => follower.receive(from, copy, time));
    },
    retry: () => inTurn(() => follower.retry()),
    end() {
      const result = inTurn(() => follower.finish());
      ended = true;
      return result;
    },
  };
}

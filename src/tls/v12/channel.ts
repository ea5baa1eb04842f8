import { concatBytes, copyBytes } from '../../codec/bytes.ts';
import { decode, type Reader } from '../../codec/reader.ts';
import type { Awaitable } from '../../crypto/provider.ts';
import { type FinishedVerified, verifyFinished } from '../authentication/block.ts';
import type { Config } from '../config.ts';
import { complete, type Negotiated, type Proofs } from '../connected.ts';
import { TlsError } from '../errors.ts';
import { secretLog } from '../key-log.ts';
import type { HandshakeOutput, State } from '../machine.ts';
import { encodeMessage, MessageType } from '../messages/message.ts';
import type { Transcript } from '../transcript.ts';
import {
  legacyExporter,
  masterSecret,
  recordKeys,
  type SecretInputs,
  verifyData,
} from './secrets.ts';

/** Either side of a TLS 1.2 handshake, once the hellos have been exchanged. */
export interface LegacyChannel extends SecretInputs {
  readonly role: 'client' | 'server';
  readonly config: Config;
  readonly output: HandshakeOutput;
  readonly transcript: Transcript;
  /** Whether both sides use the extended master secret. Without it nothing resumes or exports. */
  readonly extended: boolean;
}

/** Sends a message before the change of keys, and adds it to the transcript. */
export function sendPlain({ output, transcript }: LegacyChannel, message: Uint8Array): void {
  output.send('initial', transcript.add(message));
}

/** Waits for one message, which is decoded and added to the transcript before `next` runs. */
export function expectMessage<Value>(
  { transcript }: LegacyChannel,
  type: number,
  read: (reader: Reader) => Value,
  next: (value: Value) => Awaitable<State>,
): State {
  return {
    expects: [type],
    handle(message) {
      const value = decode(message.body, read);
      transcript.add(message.raw);
      return next(value);
    },
  };
}

/** What a server signs: both randoms and its ServerECDHParams (RFC 8422 §5.4). */
export function signedShare(
  { clientRandom, serverRandom }: LegacyChannel,
  parameters: Uint8Array,
): Uint8Array {
  return concatBytes(clientRandom, serverRandom, parameters);
}

/** The last steps of a handshake, which need its master secret. */
export interface Finishing {
  readonly master: Uint8Array;
  /** Changes our keys, and sends Finished. */
  sendFinished(): void;
  /** Waits for the peer to change its keys, and for its Finished. */
  expectFinished(next: (finished: FinishedVerified) => State): State;
  /** Completes the handshake, and gives the last state. */
  complete(proofs: Proofs, negotiated: Negotiated): State;
}

/** Finishes a full handshake. The transcript ends with the ClientKeyExchange. */
export function finishingWithShared(channel: LegacyChannel, shared: Uint8Array): Finishing {
  const sessionHash = channel.extended ? channel.transcript.digest(channel.suite.hash) : undefined;
  return finishingWithMaster(channel, masterSecret(channel, shared, sessionHash));
}

/** Finishes a handshake whose master secret is known. */
export function finishingWithMaster(channel: LegacyChannel, master: Uint8Array): Finishing {
  const { role, output, provider, suite, transcript } = channel;
  const peer = role === 'client' ? 'server' : 'client';
  const keys = recordKeys(channel, master);
  const finished = (sender: typeof role): Uint8Array =>
    verifyData(channel, master, sender, transcript.digest(suite.hash));
  secretLog(channel.config.keyLog, channel.clientRandom)?.('CLIENT_RANDOM', master);
  return {
    master,
    sendFinished() {
      output.emit({ type: 'legacy-write-keys', suite, ...keys[role] });
      output.send(
        'application',
        transcript.add(encodeMessage(MessageType.finished, finished(role))),
      );
    },
    expectFinished(next) {
      output.emit({ type: 'legacy-read-keys', suite, ...keys[peer] });
      return {
        expects: [MessageType.finished],
        handle(message) {
          const proof = verifyFinished(message, finished(peer));
          output.expectEndOfFlight();
          transcript.add(message.raw);
          return next(proof);
        },
      };
    },
    complete(proofs, negotiated) {
      // The exporter outlives the handshake, so it gets copies rather than views of the hellos.
      const randoms = {
        clientRandom: copyBytes(channel.clientRandom),
        serverRandom: copyBytes(channel.serverRandom),
      };
      complete(
        output,
        proofs,
        negotiated,
        legacyExporter({ provider, suite, ...randoms }, master, channel.extended),
      );
      return refuseRenegotiation(
        role === 'client' ? MessageType.hello_request : MessageType.client_hello,
      );
    },
  };
}

function refuseRenegotiation(request: number): State {
  return {
    expects: [request],
    handle() {
      throw new TlsError(
        'ERR_TLS_RENEGOTIATION',
        'The peer asked to renegotiate, which Hushwire never does',
      );
    },
  };
}

import { equalBytes, fromHex } from '../../codec/bytes.ts';
import type { Reader } from '../../codec/reader.ts';
import { readHelloExtensions, readSessionId } from './client-hello.ts';
import { type Extensions, writeExtensions } from './extensions.ts';
import { encodeMessage, MessageType } from './message.ts';

/** RFC 9846 §4.2.3. A HelloRetryRequest has the same form. */
export interface ServerHello {
  readonly legacyVersion: number;
  readonly random: Uint8Array;
  readonly sessionId: Uint8Array;
  readonly cipherSuite: number;
  readonly compressionMethod: number;
  readonly extensions: Extensions;
}

/** The random that marks a HelloRetryRequest. */
export const HELLO_RETRY_RANDOM = fromHex(
  'cf21ad74e59a6111be1d8c021e65b891c2a211167abb8c5e079e09e2c8a8339c',
)!;

/** Reads the body of a ServerHello. */
export function readServerHello(reader: Reader): ServerHello {
  return {
    legacyVersion: reader.u16(),
    random: reader.bytes(32),
    sessionId: readSessionId(reader),
    cipherSuite: reader.u16(),
    compressionMethod: reader.u8(),
    extensions: readHelloExtensions(reader),
  };
}

/** A whole ServerHello message. */
export function encodeServerHello(hello: ServerHello): Uint8Array {
  return encodeMessage(MessageType.server_hello, (writer) => {
    writer
      .u16(hello.legacyVersion)
      .bytes(hello.random)
      .vector(1, hello.sessionId)
      .u16(hello.cipherSuite)
      .u8(hello.compressionMethod);
    writeExtensions(writer, hello.extensions);
  });
}

/** Whether this ServerHello is really a HelloRetryRequest. */
export function isHelloRetryRequest(hello: ServerHello): boolean {
  return equalBytes(hello.random, HELLO_RETRY_RANDOM);
}

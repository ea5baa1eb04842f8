import { copyBytes, EMPTY, fromLatin1, toLatin1 } from '../../codec/bytes.ts';
import { decode, DecodeError, type Reader } from '../../codec/reader.ts';
import { encode, type Writer } from '../../codec/writer.ts';
import { SIGNATURE_SCHEMES, signatureSchemeById } from '../../crypto/signature-schemes.ts';
import type { PeerRecord } from '../authentication/peer.ts';
import { CIPHER_SUITES, type CipherSuite } from '../cipher-suites.ts';
import { type Group, GROUPS } from '../groups.ts';
import { MAX_SESSION_AGE } from '../limits.ts';
import { readSessionId } from '../messages/client-hello.ts';

/** What either side needs to resume a connection. */
export interface Session {
  readonly suite: CipherSuite;
  readonly group: Group;
  /** The resumption PSK, or in TLS 1.2 the extended master secret. */
  readonly secret: Uint8Array;
  /** What the client shows the server. Empty in the server's own copy. */
  readonly ticket: Uint8Array;
  /** What a TLS 1.2 server that sends no ticket knows the session by. Otherwise empty. */
  readonly sessionId: Uint8Array;
  /** When the ticket was sent or received, in milliseconds since 1970. */
  readonly issuedAt: number;
  /** In seconds. */
  readonly lifetime: number;
  readonly ageAdd: number;
  readonly maxEarlyData: number;
  /** A server only compares this and `alpn`, so its own copy holds their digests. */
  readonly serverName: string | undefined;
  readonly alpn: string | undefined;
  /** 0 on TCP. */
  readonly quicVersion: number;
  /** On a client the server's transport parameters; on a server its 0-RTT context. */
  readonly quicState: Uint8Array;
  /** When the full handshake that this session descends from took place. */
  readonly authenticatedAt: number;
  /** What the peer showed then, to be judged again. A client may have shown nothing. */
  readonly peer: PeerRecord | undefined;
}

// Users store these bytes. A change of layout needs a new version, and this one must still be read.
const FORMAT_VERSION = 1;

/** A session as stores and tickets hold it. */
export function encodeSession(session: Session): Uint8Array {
  return encode((writer) =>
    writer
      .u8(FORMAT_VERSION)
      .u16(session.suite.id)
      .u16(session.group.id)
      .vector(1, session.secret)
      .vector(2, session.ticket)
      .vector(1, session.sessionId)
      .varint(Math.floor(session.issuedAt))
      .u32(session.lifetime)
      .u32(session.ageAdd)
      .u32(session.maxEarlyData)
      .vector(1, fromLatin1(session.serverName ?? ''))
      .vector(1, fromLatin1(session.alpn ?? ''))
      .u32(session.quicVersion)
      .vector(2, session.quicState)
      .varint(Math.floor(session.authenticatedAt))
      .list(3, session.peer ? [session.peer] : [], writePeer),
  );
}

/** The session in `data`, unless it is damaged, from a later release, or has expired by `now`. */
export function decodeSession(data: Uint8Array, now: number): Session | undefined {
  try {
    const session = decode(copyBytes(data), readSession);
    const ends = Math.min(
      session.issuedAt + 1000 * session.lifetime,
      session.authenticatedAt + 1000 * MAX_SESSION_AGE,
    );
    return now < ends ? session : undefined;
  } catch (error) {
    if (error instanceof DecodeError) return undefined;
    throw error;
  }
}

function readSession(reader: Reader): Session {
  if (reader.u8() !== FORMAT_VERSION) unknown('format version');
  const suiteId = reader.u16();
  const groupId = reader.u16();
  return {
    suite: CIPHER_SUITES.find(({ id }) => id === suiteId) ?? unknown('cipher suite'),
    group: GROUPS.find(({ id }) => id === groupId) ?? unknown('group'),
    secret: reader.vector(1, 32),
    ticket: reader.vector(2),
    sessionId: readSessionId(reader),
    issuedAt: reader.varint(),
    lifetime: reader.u32(),
    ageAdd: reader.u32(),
    maxEarlyData: reader.u32(),
    serverName: toLatin1(reader.vector(1)) || undefined,
    alpn: toLatin1(reader.vector(1)) || undefined,
    quicVersion: reader.u32(),
    quicState: reader.vector(2),
    authenticatedAt: reader.varint(),
    peer: reader.list(3, readPeer)[0],
  };
}

function writePeer(writer: Writer, peer: PeerRecord): void {
  writer
    .u16(SIGNATURE_SCHEMES[peer.scheme].id)
    .u8(peer.rawPublicKey ? 1 : 0)
    .list(3, peer.entries, (item, entry) => item.vector(3, entry))
    .vector(3, peer.ocspResponse ?? EMPTY)
    .list(2, peer.scts, (item, sct) => item.vector(2, sct));
}

function readPeer(reader: Reader): PeerRecord {
  const scheme = signatureSchemeById(reader.u16()) ?? unknown('signature scheme');
  const rawPublicKey = reader.u8() === 1;
  const entries = reader.list(3, (item) => item.vector(3, 1), 1);
  const ocspResponse = reader.vector(3);
  return {
    scheme,
    rawPublicKey,
    entries,
    ocspResponse: ocspResponse.length > 0 ? ocspResponse : undefined,
    scts: reader.list(2, (item) => item.vector(2)),
  };
}

function unknown(field: string): never {
  throw new DecodeError(`The session's ${field} is unknown`);
}

import { EMPTY, fromLatin1 } from '../../codec/bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import type { ClientHello } from '../messages/client-hello.ts';
import {
  type Extensions,
  extensionsOf,
  ExtensionType,
  readExtension,
} from '../messages/extensions.ts';
import type { Session } from '../session/session.ts';

// The parts of the hellos that only TLS 1.2 has.

/** Ends the random of a server that has TLS 1.3 and chose 1.2 (RFC 9846 §4.2.3). */
export const DOWNGRADE_SENTINEL = fromLatin1('DOWNGRD\x01');

const UNCOMPRESSED = 0;

/** The `ec_point_formats` extension of either side (RFC 8422 §5.1.2). */
export const POINT_FORMATS = Uint8Array.of(1, UNCOMPRESSED);

/** The `renegotiation_info` extension of a first handshake (RFC 5746 §3.2). */
export const NO_RENEGOTIATION = Uint8Array.of(0);

/** What a ClientHello adds when it offers TLS 1.2. */
export function legacyExtensions(resumes: boolean): Extensions {
  return extensionsOf({
    extended_master_secret: EMPTY,
    session_ticket: resumes && EMPTY,
    ec_point_formats: POINT_FORMATS,
    renegotiation_info: NO_RENEGOTIATION,
  });
}

/** `hello` offering a TLS 1.2 session. A server resumes by echoing the ID (RFC 5077 §3.4). */
export function withLegacySession(
  provider: CryptoProvider,
  hello: ClientHello,
  session: Session,
): ClientHello {
  return {
    ...hello,
    sessionId: session.ticket.length > 0 ? provider.randomBytes(32) : session.sessionId,
    extensions: new Map(hello.extensions).set(ExtensionType.session_ticket, session.ticket),
  };
}

/** Checks the two extensions that mean the same in both hellos. */
export function checkLegacyExtensions(extensions: Extensions): void {
  if (readExtension(extensions, 'renegotiation_info', (data) => data.vector(1))?.length) {
    // RFC 5746 §1: someone is splicing this handshake into a connection of their own.
    throw new TlsError(
      'ERR_TLS_UNSAFE_HANDSHAKE',
      'The peer takes this first handshake for a renegotiation',
    );
  }
  const formats = readExtension(extensions, 'ec_point_formats', (data) => data.vector(1, 1));
  if (formats && !formats.includes(UNCOMPRESSED))
    throw illegalParameter('The peer takes no uncompressed points');
}

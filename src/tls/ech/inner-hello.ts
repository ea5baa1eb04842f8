import { concatBytes, EMPTY, equalBytes } from '../../codec/bytes.ts';
import { Reader } from '../../codec/reader.ts';
import { encode } from '../../codec/writer.ts';
import { isGrease } from '../grease.ts';
import {
  type ClientHello,
  readClientHello,
  readServerName,
  VERSION_NUMBER,
  writeClientHello,
} from '../messages/client-hello.ts';
import {
  encodeCodePoints,
  ExtensionType,
  readCodePoints,
  readExtension,
} from '../messages/extensions.ts';
import { INNER_ECH, malformedEch } from './extension.ts';

/**
 * The padded EncodedClientHelloInner of RFC 9849 §5.1. An extension whose very array is also in
 * `outer` is sent by reference. The caller keeps those together, and in one order in both hellos.
 */
export function encodeInnerHello(
  inner: ClientHello,
  outer: ClientHello,
  maximumNameLength: number,
): Uint8Array {
  const shared = [...inner.extensions.keys()].filter(
    (type) => inner.extensions.get(type) === outer.extensions.get(type),
  );
  const extensions = new Map<number, Uint8Array>();
  for (const [type, data] of inner.extensions) {
    if (type === shared[0])
      extensions.set(ExtensionType.ech_outer_extensions, encodeCodePoints(shared, 1));
    else if (!shared.includes(type)) extensions.set(type, data);
  }
  const encoded = encode((writer) =>
    writeClientHello(writer, { ...inner, sessionId: EMPTY, extensions }),
  );

  // §6.1.3: hide the name's length, then round the whole up to a multiple of 32.
  const name = readExtension(inner.extensions, 'server_name', readServerName);
  const namePadding = name ? Math.max(0, maximumNameLength - name.length) : maximumNameLength + 9;
  const length = 32 * Math.ceil((encoded.length + namePadding) / 32);
  return concatBytes(encoded, new Uint8Array(length - encoded.length));
}

/** Rebuilds the ClientHelloInner from its encoding and the outer hello, and checks it (§7.1). */
export function decodeInnerHello(encoded: Uint8Array, outer: ClientHello): ClientHello {
  const reader = new Reader(encoded);
  const hello = readClientHello(reader);
  if (reader.rest().some((byte) => byte !== 0))
    throw malformedEch("The inner hello's padding is not zero");
  if (hello.sessionId.length > 0) throw malformedEch('The inner hello has a session ID of its own');

  const references = readExtension(hello.extensions, 'ech_outer_extensions', (data) =>
    readCodePoints(data, 1),
  );
  const entries = [...hello.extensions].flatMap((entry) =>
    entry[0] === ExtensionType.ech_outer_extensions
      ? resolveReferences(references!, outer)
      : [entry],
  );
  const extensions = new Map(entries);
  if (extensions.size !== entries.length)
    throw malformedEch('The inner hello has an extension twice');

  if (!equalBytes(extensions.get(ExtensionType.encrypted_client_hello) ?? EMPTY, INNER_ECH)) {
    throw malformedEch('The inner hello is not marked as one');
  }
  const versions = readExtension(extensions, 'supported_versions', (data) =>
    readCodePoints(data, 1),
  );
  if (
    !versions ||
    versions.some((version) => version < VERSION_NUMBER['1.3'] && !isGrease(version))
  ) {
    throw malformedEch('The inner hello offers TLS 1.2 or below');
  }
  return { ...hello, sessionId: outer.sessionId, extensions };
}

/** One pass over the outer extensions, so that order is enforced and none is copied twice. */
function resolveReferences(
  references: readonly number[],
  outer: ClientHello,
): [number, Uint8Array][] {
  const remaining = outer.extensions.entries();
  return references.map((type) => {
    if (
      type === ExtensionType.encrypted_client_hello ||
      type === ExtensionType.ech_outer_extensions
    ) {
      throw malformedEch('The inner hello refers to an ECH extension of the outer one');
    }
    for (let next = remaining.next(); !next.done; next = remaining.next()) {
      if (next.value[0] === type) return next.value;
    }
    throw malformedEch(
      `The inner hello refers to extension ${type}, which is missing or out of order`,
    );
  });
}

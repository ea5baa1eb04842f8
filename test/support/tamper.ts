import { decode } from '../../src/codec/reader.ts';
import { encodeClientHello, readClientHello } from '../../src/tls/messages/client-hello.ts';
import {
  ExtensionType,
  readExtensions,
  writeExtensions,
} from '../../src/tls/messages/extensions.ts';
import { encodeMessage, MessageType, toMessage } from '../../src/tls/messages/message.ts';
import { encodeServerHello, readServerHello } from '../../src/tls/messages/server-hello.ts';

const CODECS = {
  client_hello: [readClientHello, encodeClientHello],
  server_hello: [readServerHello, encodeServerHello],
  encrypted_extensions: [
    (reader) => ({ extensions: readExtensions(reader) }),
    ({ extensions }) => encodeMessage(8, (writer) => writeExtensions(writer, extensions)),
  ],
};

/** A `tamper` for `shake` that passes the bytes of the nth message of one type through `change`. */
export function changing(name, change, { nth = 0, sender } = {}) {
  let seen = 0;
  return (flight, from) =>
    flight.map((message) =>
      message.type === MessageType[name] && (sender ?? from) === from && seen++ === nth
        ? { level: message.level, raw: change(message.raw.slice()) }
        : message,
    );
}

/**
 * A hello or EncryptedExtensions with some fields replaced. Under `extensions`, by name or number,
 * bytes set one and `undefined` removes it.
 */
export function patched(name, raw, { extensions: changes = {}, ...fields }) {
  const [read, write] = CODECS[name];
  const parsed = decode(toMessage(raw).body, read);
  const extensions = new Map(parsed.extensions);
  for (const [key, data] of Object.entries(changes)) {
    const type = ExtensionType[key] ?? Number(key);
    if (data) extensions.set(type, Uint8Array.from(data));
    else extensions.delete(type);
  }
  return write({ ...parsed, ...fields, extensions });
}

/** A `tamper` that applies {@link patched}. */
export function patching(name, patch, options) {
  return changing(name, (raw) => patched(name, raw, patch), options);
}

/** `raw` with the lowest bit of one byte flipped, by default the last. */
export function flipped(raw, index = raw.length - 1) {
  const copy = Uint8Array.from(raw);
  copy[index] ^= 1;
  return copy;
}

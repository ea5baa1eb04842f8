// Reads what an eavesdropper can read of the traffic that a relay recorded.
import { Cursor } from './cursor.js';
import { openInitials } from './initials.js';

const HANDSHAKE_RECORD = 22;
const CLIENT_HELLO = 1;
const [SERVER_NAME, ALPN, ENCRYPTED_CLIENT_HELLO] = [0, 16, 0xfe0d];

/** Each ClientHello on `transport`, in order: its server name, protocols and extensions. */
export function observeHellos(relay, transport) {
  return clearHandshakes(relay, transport).flatMap(({ client }) => [...clientHellos(client)]);
}

/** For each connection, the handshake messages that `client` and `server` sent in the clear. */
export function clearHandshakes(relay, transport) {
  if (transport === 'quic') return openInitials(relay.datagrams);
  return relay.streams.map(({ client, server }) => ({
    client: handshakeRecords(client),
    server: handshakeRecords(server),
  }));
}

function handshakeRecords(chunks) {
  const cursor = new Cursor(Buffer.concat(chunks));
  const fragments = [];
  while (cursor.offset + 5 <= cursor.data.length) {
    const [type] = cursor.bytes(3);
    const length = cursor.integer(2);
    if (type === HANDSHAKE_RECORD) fragments.push(cursor.bytes(length));
    else cursor.offset += length;
  }
  return Buffer.concat(fragments);
}

function* clientHellos(messages) {
  for (const cursor = new Cursor(messages); cursor.more;) {
    const [type, body] = [cursor.integer(1), cursor.vector(3)];
    if (type === CLIENT_HELLO) yield readClientHello(new Cursor(body));
  }
}

function readClientHello(hello) {
  hello.bytes(2 + 32); // version and random
  for (const prefixSize of [1, 2, 1]) hello.vector(prefixSize); // session ID, suites, compression
  const extensions = new Map();
  for (const list = new Cursor(hello.vector(2)); list.more;) {
    extensions.set(list.integer(2), list.vector(2));
  }
  const alpn = [];
  for (const list = new Cursor(extensions.get(ALPN)?.subarray(2) ?? []); list.more;) {
    alpn.push(list.vector(1).toString());
  }
  const serverName = extensions.get(SERVER_NAME)?.subarray(5).toString();
  return { serverName, alpn, ech: readEch(extensions.get(ENCRYPTED_CLIENT_HELLO)), extensions };
}

/** RFC 9849 §5. */
function readEch(extension) {
  if (extension === undefined) return undefined;
  const cursor = new Cursor(extension.subarray(5)); // past its type and cipher suite
  return { configId: cursor.integer(1), enc: cursor.vector(2), payload: cursor.vector(2) };
}

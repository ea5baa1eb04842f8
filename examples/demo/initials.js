// Opens QUIC Initial packets, as anyone on the path can: their keys come from the connection ID
// (RFC 9001 §5.2). It uses none of Hushwire's code, so it is a fair witness.
import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import { Cursor } from './cursor.js';

const SALT = Buffer.from('38762cf7f55934b34d179ae6a4c80cadccbb7f0a', 'hex');
const [INITIAL, RETRY] = [0, 3];
const [PADDING, PING, ACK, ACK_ECN, CRYPTO, CLOSE] = [0, 1, 2, 3, 6, 0x1c];

/**
 * For each connection, the TLS bytes that `client` and `server` sent in Initial packets, and the
 * `payloads` of those packets. Throws if any Initial does not open.
 */
export function openInitials(datagrams) {
  const connections = [];
  for (const { from, data } of datagrams) {
    for (const packet of initialsIn(data)) {
      const newcomer = { id: packet.destinationId, client: [], server: [], payloads: [] };
      let payload;
      const connection = [...connections, newcomer].find(
        ({ id }) => (payload = decrypt(packet, id, from)),
      );
      if (!connection) throw new Error(`An Initial packet from the ${from} did not open`);
      if (connection === newcomer) connections.push(newcomer);
      connection.payloads.push(payload);
      connection[from].push(...cryptoFrames(payload));
    }
  }
  return connections.map(({ client, server, payloads }) => ({
    client: reassemble(client),
    server: reassemble(server),
    payloads,
  }));
}

/** RFC 9000 §17.2. Several packets with long headers may share a datagram. */
function* initialsIn(datagram) {
  for (const cursor = new Cursor(datagram); cursor.more;) {
    const start = cursor.offset;
    const first = cursor.integer(1);
    const type = (first >> 4) & 3;
    if (first < 0x80 || type === RETRY) return;
    if (cursor.integer(4) !== 1) throw new Error('A packet is not of QUIC version 1');
    const destinationId = cursor.vector(1);
    cursor.vector(1);
    if (type === INITIAL) cursor.bytes(cursor.varint());
    const body = cursor.bytes(cursor.varint());
    const head = datagram.subarray(start, cursor.offset - body.length);
    if (type === INITIAL) yield { destinationId, head, body };
  }
}

/** RFC 9001 §5.3 and §5.4. */
function decrypt({ head, body }, connectionId, from) {
  const initialSecret = createHmac('sha256', SALT).update(connectionId).digest();
  const secret = expandLabel(initialSecret, `${from} in`, 32);
  const masker = createCipheriv('aes-128-ecb', expandLabel(secret, 'quic hp', 16), null);
  const mask = masker.update(body.subarray(4, 20));
  const first = head[0] ^ (mask[0] & 0x0f);
  const number = body.subarray(0, (first & 3) + 1).map((byte, i) => byte ^ mask[1 + i]);
  const nonce = expandLabel(secret, 'quic iv', 12);
  number.forEach((byte, i) => (nonce[12 - number.length + i] ^= byte));

  const decipher = createDecipheriv('aes-128-gcm', expandLabel(secret, 'quic key', 16), nonce)
    .setAAD(Buffer.concat([Buffer.of(first), head.subarray(1), number]))
    .setAuthTag(body.subarray(-16));
  try {
    return Buffer.concat([decipher.update(body.subarray(number.length, -16)), decipher.final()]);
  } catch {
    return undefined;
  }
}

/** TLS 1.3's HKDF-Expand-Label, for outputs that fit one block. */
function expandLabel(secret, label, length) {
  const name = Buffer.from(`tls13 ${label}`);
  const info = Buffer.of(0, length, name.length, ...name, 0, 1);
  return createHmac('sha256', secret).update(info).digest().subarray(0, length);
}

/** RFC 9000 §19, for the frames that an Initial may hold. */
function* cryptoFrames(payload) {
  const cursor = new Cursor(payload);
  const varints = (count) => Array.from({ length: count }, () => cursor.varint());
  while (cursor.more) {
    const type = cursor.varint();
    if (type === CRYPTO) yield { offset: cursor.varint(), data: cursor.bytes(cursor.varint()) };
    else if (type === ACK || type === ACK_ECN) varints(2 * varints(4)[2] + (type === ACK ? 0 : 3));
    else if (type === CLOSE) cursor.bytes(varints(3)[2]);
    else if (type !== PADDING && type !== PING) throw new Error(`An Initial holds frame ${type}`);
  }
}

function reassemble(frames) {
  const whole = Buffer.alloc(
    Math.max(0, ...frames.map(({ offset, data }) => offset + data.length)),
  );
  for (const { offset, data } of frames) data.copy(whole, offset);
  return whole;
}

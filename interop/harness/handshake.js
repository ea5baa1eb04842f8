// As much of TLS as the checks need to read.
import { Reader } from '../../dist/codec/reader.js';
import { decodeTransportParameters } from '../../dist/quic/transport-parameters.js';

const MESSAGE_NAMES = {
  1: 'ClientHello',
  2: 'ServerHello',
  4: 'NewSessionTicket',
  8: 'EncryptedExtensions',
  11: 'Certificate',
  15: 'CertificateVerify',
  20: 'Finished',
  25: 'CompressedCertificate',
};

export const EXTENSIONS = {
  serverName: 0,
  earlyData: 42,
  transportParameters: 57,
  encryptedClientHello: 0xfe0d,
};

/** The whole messages in CRYPTO frames, which may come in any order and more than once. */
export function handshakeMessages(frames) {
  let stream = Buffer.alloc(0);
  for (const { offset, data } of frames.toSorted((a, b) => a.offset - b.offset)) {
    if (offset > stream.length) break;
    stream = Buffer.concat([stream, data.subarray(stream.length - offset)]);
  }
  const messages = [];
  while (stream.length >= 4 && stream.length >= 4 + stream.readUIntBE(1, 3)) {
    const body = stream.subarray(4, 4 + stream.readUIntBE(1, 3));
    messages.push(readMessage(MESSAGE_NAMES[stream[0]] ?? `type ${stream[0]}`, body));
    stream = stream.subarray(4 + body.length);
  }
  return messages;
}

function readMessage(name, body) {
  const reader = new Reader(body);
  const message = { name, body };
  if (name === 'ClientHello') {
    reader.bytes(2 + 32);
    reader.vector(1);
    message.cipherSuites = reader.list(2, (list) => list.u16());
    reader.vector(1);
  }
  if (name === 'ClientHello' || name === 'EncryptedExtensions') {
    message.extensions = new Map(reader.list(2, (list) => [list.u16(), list.vector(2)]));
  }
  return message;
}

/** The transport parameters in a ClientHello or EncryptedExtensions. */
export function transportParameters({ extensions }, sender) {
  const data = extensions.get(EXTENSIONS.transportParameters);
  return data && decodeTransportParameters(data, sender);
}

/** The server name that a ClientHello shows. */
export function serverName({ extensions }) {
  // After the list's length, the name's type and its length.
  return Buffer.from(extensions.get(EXTENSIONS.serverName)?.subarray(5) ?? []).toString();
}

import { createHmac, randomBytes, randomFillSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Duplex } from 'node:stream';
import Logger, { LogLevel } from '@matrixai/logger';
import { events, QUICClient, QUICServer, QUICSocket } from '@matrixai/quic';
import { answerBulk } from '../../peers/bulk.js';
import { connectionWork } from '../node/work.js';
import {
  ALPN,
  DATAGRAM_BYTES,
  HOST,
  SERVER_NAME,
  SOCKET_BUFFER_BYTES,
  WINDOW_BYTES,
} from '../settings.js';

const logger = new Logger('quic', LogLevel.SILENT);
const transport = {
  applicationProtos: [ALPN],
  maxRecvUdpPayloadSize: DATAGRAM_BYTES,
  maxSendUdpPayloadSize: DATAGRAM_BYTES,
  initialMaxStreamDataBidiLocal: WINDOW_BYTES,
  initialMaxStreamDataBidiRemote: WINDOW_BYTES,
  maxStreamWindow: WINDOW_BYTES,
  initialMaxData: 2 * WINDOW_BYTES,
  maxConnectionWindow: 2 * WINDOW_BYTES,
};

const mac = (key, data) =>
  createHmac('sha256', Buffer.from(key)).update(Buffer.from(data)).digest();
const ops = {
  randomBytes: async (data) => void randomFillSync(new Uint8Array(data)),
  sign: async (key, data) => new Uint8Array(mac(key, data)).buffer,
  verify: async (key, data, tag) => mac(key, data).equals(Buffer.from(tag)),
};

export async function listen({ cert, key }) {
  const server = new QUICServer({
    socket: await bind(),
    crypto: { key: new Uint8Array(randomBytes(32)).buffer, ops },
    config: { ...transport, cert: readFileSync(cert), key: readFileSync(key) },
    logger,
  });
  server.addEventListener(events.EventQUICServerConnection.name, ({ detail: connection }) => {
    connection.addEventListener(events.EventQUICConnectionStream.name, ({ detail: stream }) => {
      // A client's close can overtake its acknowledgement. The client checks what it got.
      answerBulk(toDuplex(stream).on('error', () => {}));
    });
  });
  await server.start();
  return server.port;
}

export async function client({ port, ca }) {
  const config = { ...transport, ca: readFileSync(ca), verifyPeer: true };
  const socket = await bind();
  const options = {
    host: HOST,
    port,
    serverName: SERVER_NAME,
    socket,
    crypto: { ops },
    config,
    logger,
  };
  return connectionWork(async () => {
    const quic = await QUICClient.createQUICClient(options);
    return { openStream: () => toDuplex(quic.connection.newStream()), close: () => quic.destroy() };
  });
}

function toDuplex({ readable, writable }) {
  return Duplex.fromWeb({ readable, writable }, { allowHalfOpen: true });
}

async function bind() {
  const endpoint = new QUICSocket({ logger });
  await endpoint.start({ host: HOST });
  // It has no option for these.
  endpoint.socket.setRecvBufferSize(SOCKET_BUFFER_BYTES);
  endpoint.socket.setSendBufferSize(SOCKET_BUFFER_BYTES);
  return endpoint;
}

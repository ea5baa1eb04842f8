// The least that plain Node must do for each datagram: seal it, send it, receive it, open it. The
// client asks for so many at a time that its socket holds them all, so none is lost.
import { createCipheriv, createDecipheriv, createSecretKey } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { pattern } from '../../peers/bulk.js';
import { DATAGRAM_BYTES, HOST, SOCKET_BUFFER_BYTES } from '../settings.js';
import { expect, timed } from './work.js';

const TAG_BYTES = 16;
const [PAYLOAD] = pattern(DATAGRAM_BYTES - TAG_BYTES);
/** More than the kernel charges a socket for one datagram. */
const DATAGRAM_COST = 4096;
const key = createSecretKey(Buffer.alloc(16));
const nonce = Buffer.alloc(12);
let sequence = 0;

export async function listen() {
  const socket = await bind();
  let connected;
  socket.on('message', async (request, { port }) => {
    if (!connected) socket.connect(port, HOST);
    await (connected ??= once(socket, 'connect'));
    for (let left = request.readUInt32BE(); left > 0; left--) {
      const cipher = createCipheriv('aes-128-gcm', key, nextNonce());
      const sealed = cipher.update(PAYLOAD);
      cipher.final();
      socket.send([sealed, cipher.getAuthTag()]);
    }
  });
  return socket.address().port;
}

export async function client({ port }) {
  const socket = await bind();
  socket.connect(port, HOST);
  await once(socket, 'connect');
  return { bulk: (size) => timed(() => receive(socket, Math.ceil(size / PAYLOAD.length))) };
}

function receive(socket, total) {
  const window = Math.min(1024, Math.floor(socket.getRecvBufferSize() / DATAGRAM_COST));
  let [asked, received] = [0, 0];
  function askForMore() {
    const request = Buffer.alloc(4);
    const count = Math.min(total, received + window) - asked;
    request.writeUInt32BE(count);
    socket.send(request);
    asked += count;
  }
  askForMore();
  return new Promise((resolve) => {
    socket.removeAllListeners('message').on('message', (datagram) => {
      expect('match of the bytes', open(datagram).equals(PAYLOAD), true);
      if (++received === total) resolve();
      else if (asked < total && asked - received <= 0.75 * window) askForMore();
    });
  });
}

function open(datagram) {
  const decipher = createDecipheriv('aes-128-gcm', key, nextNonce());
  decipher.setAuthTag(datagram.subarray(-TAG_BYTES));
  const opened = decipher.update(datagram.subarray(0, -TAG_BYTES));
  decipher.final();
  return opened;
}

function nextNonce() {
  nonce.writeUInt32BE(sequence++, 8);
  return nonce;
}

async function bind() {
  const buffers = { recvBufferSize: SOCKET_BUFFER_BYTES, sendBufferSize: SOCKET_BUFFER_BYTES };
  const socket = createSocket({ type: 'udp4', ...buffers }).bind(0, HOST);
  await once(socket, 'listening');
  return socket;
}

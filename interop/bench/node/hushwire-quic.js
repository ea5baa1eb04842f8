import { accelerationStatus, connectQuic, listenQuic } from 'hushwire';
import { answerBulk } from '../../peers/bulk.js';
import { DATAGRAM_BYTES, HANDSHAKES_AT_ONCE, HOST, WINDOW_BYTES } from '../settings.js';
import { clientOptions, serverOptions } from './hushwire.js';
import { connectionWork, download, expect, inLanes } from './work.js';

const transport = {
  streamWindow: WINDOW_BYTES,
  connectionWindow: 2 * WINDOW_BYTES,
  maxUdpPayloadSize: DATAGRAM_BYTES,
  idleTimeout: 600_000,
};

export async function listen(settings) {
  const listener = await openListener(settings);
  (async () => {
    for await (const connection of listener) answer(connection);
  })();
  return listener.address.port;
}

async function answer(connection) {
  for await (const stream of connection.incomingStreams) answerBulk(stream);
}

export async function client(settings) {
  const options = { ...clientOptions(settings), ...transport, host: HOST, port: settings.port };
  // Many connections share one socket, as quic-go's do.
  const endpoint = settings.work === 'bulk' ? undefined : await openListener(settings);
  const dial = () => endpoint?.connect(options) ?? connectQuic(options);
  const held = [];
  const hold = (count) =>
    inLanes(HANDSHAKES_AT_ONCE, count, async () => {
      const connection = await dial();
      await download(await connection.openStream(), 1);
      held.push(connection);
    });

  return {
    ...connectionWork(dial),
    /** Opens more connections, and fails if any that it holds has ended. */
    async hold(count) {
      const result = await hold(count);
      expect('number of lost connections', held.filter(({ isClosed }) => isClosed).length, 0);
      return result;
    },
    async connections(count) {
      await hold(count);
      return inLanes(HANDSHAKES_AT_ONCE, count, () => held.pop().close());
    },
    async streams(count) {
      const connection = (held[0] ??= await dial());
      return inLanes(count, count, async () => download(await connection.openStream(), 1000));
    },
  };
}

async function openListener(settings) {
  const { aead, udp } = accelerationStatus();
  if (process.env.HUSHWIRE_ACCEL !== '0' && !(aead.accelerated && udp.accelerated)) {
    throw new Error(`The fast path is off: ${aead.reason ?? udp.reason}`);
  }
  const streams = settings.work === 'streams' && { maxBidirectionalStreams: 1_000_000 };
  return listenQuic({ ...(await serverOptions(settings)), ...transport, ...streams });
}

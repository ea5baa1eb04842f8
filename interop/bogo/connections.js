// Makes a test's connections, and carries their bytes to and from the library.
import { once } from 'node:events';
import { connect } from 'node:net';
import { Writer } from '../../dist/codec/writer.js';
import { nodePlatform } from '../../dist/node/platform.js';
import { clientConfig } from '../../dist/tls/client/config.js';
import { startClientHandshake } from '../../dist/tls/client/start.js';
import { startTlsClient, startTlsServer } from '../../dist/tls/record/start.js';
import { serverConfig } from '../../dist/tls/server/config.js';
import { startServerHandshake } from '../../dist/tls/server/start.js';
import { decodeSession } from '../../dist/tls/session/session.js';
import { exchange } from './exchange.js';
import { checkFailure, checkNewSession } from './expectations.js';
import { MockQuic } from './mock-quic.js';
import { base64, clientOptions, serverOptions } from './options.js';

export async function runTest(stages) {
  // The runner expects a clock that moves only when it says so.
  let time = Date.now();
  const platform = { ...nodePlatform, now: () => time };
  let config;
  let session;
  // Like BoringSSL's own shim, it offers the last session whatever the next connection is for.
  const sessionStore = {
    put: (_key, value) => void (session = value),
    take: () => [session, (session = undefined)][0],
  };
  for (let index = 0; index <= Number(stages.initial['resume-count'] ?? 0); index++) {
    const flags = index === 0 ? stages.initial : stages.resume;
    const seen = {};
    config = flags.server
      ? serverConfig(await serverOptions(flags, seen), platform, config)
      : clientConfig(await clientOptions(flags, seen, sessionStore), platform);
    const last = await withConnection(flags, config, seen, (events) =>
      exchange(events, seen, { flags, retryFlags: stages.retry, isResume: index > 0 }),
    );
    if (!flags.server && seen.info.tlsVersion === '1.3')
      checkNewSession(last, session && decodeSession(session, time));
    time += 1000 * Number(flags['resumption-delay'] ?? 0);
  }
}

async function withConnection(flags, config, seen, use) {
  const socket = connect({
    host: flags.ipv6 ? '::1' : '127.0.0.1',
    port: Number(flags.port),
    allowHalfOpen: true,
    noDelay: true,
  });
  await once(socket, 'connect');
  socket.write(new Writer().u64(BigInt(flags['shim-id'])).finish().reverse());
  let wake = () => {};
  const connection = (seen.connection = start(flags, config, seen, () => wake()));
  const flush = () => {
    const output = connection.takeOutput();
    if (output) socket.write(output);
  };
  const closed = new Promise((resolve) => socket.on('close', resolve));
  const onEnd = () => (connection.receiveEnd(), wake());
  socket
    .on('data', (data) => (connection.receive(data), wake()))
    .on('end', onEnd)
    .on('error', onEnd);

  async function* events() {
    for (;;) {
      const event = connection.pollEvent();
      flush();
      if (event) yield event;
      else await new Promise((resolve) => (wake = resolve));
    }
  }
  try {
    return await use(events());
  } catch (error) {
    checkFailure(flags, seen, error);
    throw error;
  } finally {
    // Closing with input unread would reset the connection, and the runner would miss our alert.
    flush();
    socket.end();
    await closed;
  }
}

function start(flags, config, seen, wake) {
  if (!flags.quic) {
    const size = flags['max-send-fragment'];
    return (flags.server ? startTlsServer : startTlsClient)(config, {
      wake,
      maxRecordSize: size && Number(size),
    });
  }
  const ours = base64(flags['quic-transport-params'] ?? '');
  const note = (parameters) => void (seen.transportParameters = parameters);
  const quic = {
    version: () => 1,
    transportParameters: ours,
    rememberedTransportParameters: note,
    peerTransportParameters: note,
    exchangeTransportParameters: (parameters) => (note(parameters), ours),
    earlyDataContext: Buffer.from(flags['quic-early-data-context'] ?? ''),
  };
  const handshake = (flags.server ? startServerHandshake : startClientHandshake)(config, {
    wake,
    quic,
  });
  return new MockQuic(handshake, !flags.server);
}

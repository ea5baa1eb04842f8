import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createSecureContext, createServer } from 'node:tls';
import { answerBulk } from '../../peers/bulk.js';
import { ALPN, CIPHER_SUITE, GROUP, HOST, SERVER_NAME } from '../settings.js';
import { connectionWork, expect } from './work.js';

const algorithms = { ciphers: CIPHER_SUITE, ecdhCurve: GROUP, minVersion: 'TLSv1.3' };
const shared = { ALPNProtocols: [ALPN], allowHalfOpen: true };

export function listen(settings) {
  return portOf(createServer({ ...serverOptions(settings), ...shared }, answerBulk));
}

export function client(settings) {
  const { port, resume } = settings;
  const options = { ...clientOptions(settings), ...shared, host: HOST, port };
  const sessions = [];
  return connectionWork(async (lane) => {
    const session = sessions[lane];
    const socket = connect({ ...options, session }).setNoDelay();
    if (resume) socket.on('session', (next) => (sessions[lane] = next));
    await once(socket, 'secureConnect');
    expect('resumption', socket.isSessionReused(), session !== undefined);
    return { openStream: () => socket, close() {} };
  });
}

export function serverOptions({ cert, key }) {
  return { ...algorithms, cert: readFileSync(cert), key: readFileSync(key), noDelay: true };
}

export function clientOptions({ ca }) {
  const secureContext = createSecureContext({ ...algorithms, ca: readFileSync(ca) });
  return { secureContext, servername: SERVER_NAME };
}

export async function portOf(server) {
  await once(server.listen(0, HOST), 'listening');
  return server.address().port;
}

import { readFileSync } from 'node:fs';
import { connectTls, listenTls, loadEchKey, memorySessionStore } from 'hushwire';
import { answerBulk } from '../../peers/bulk.js';
import { HOST } from '../settings.js';
import { clientOptions, serverOptions } from './hushwire.js';
import { connectionWork, expect } from './work.js';

export async function listen(settings) {
  const echKeys = settings.ech === 'required' ? [await loadEchKey(settings.echKey)] : undefined;
  const listener = await listenTls({ ...(await serverOptions(settings)), echKeys });
  (async () => {
    for await (const socket of listener) answerBulk(socket);
  })();
  return listener.address.port;
}

export function client(settings) {
  const { port, resume, ech, echKey } = settings;
  const echConfigs = ech === 'required' ? readFileSync(`${echKey}.configs`) : undefined;
  const options = { ...clientOptions(settings), host: HOST, port, ech, echConfigs };
  const stores = [];
  return connectionWork(async (lane) => {
    const resuming = lane in stores;
    if (resume) stores[lane] ??= memorySessionStore();
    const socket = await connectTls({ ...options, sessionStore: stores[lane] });
    expect('resumption', socket.info.resumed, resuming);
    expect('acceptance of ECH', socket.info.ech === 'accepted', ech === 'required');
    // It closes by itself once both sides have ended.
    return { openStream: () => socket, close() {} };
  });
}

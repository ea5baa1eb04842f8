import { constants } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { extractSecrets } from '../../../src/dangerous.ts';
import { memorySessionStore } from '../../../src/index.ts';
import { dialPort, listen, nodeClient, nodeServer, readAll } from '../../support/tcp.ts';

const old = { maxVersion: 'TLSv1.2' };
const echo = (socket) => socket.pipe(socket);
const SSL_OP_NO_EXTENDED_MASTER_SECRET = 1;

describe('TLS 1.2 against node:tls', () => {
  it.each(['AES128-GCM-SHA256', 'AES256-GCM-SHA384', 'CHACHA20-POLY1305'])(
    'carries many records under %s',
    async (cipher) => {
      const socket = await dialPort(
        await nodeServer(echo, { ...old, ciphers: `ECDHE-ECDSA-${cipher}` }),
      );
      const data = Buffer.alloc(300 * 64, 'hushwire');
      socket.write(data);
      let received = Buffer.alloc(0);
      for await (const chunk of socket)
        if ((received = Buffer.concat([received, chunk])).length >= data.length) break;
      expect(received.equals(data)).toBe(true);
    },
  );

  it('exports the same keys, where an empty context differs from none', async () => {
    const { listener, port } = await listen();
    const [theirs, ours] = await Promise.all([nodeClient(port, old), listener.accept()]);
    for (const context of [undefined, Buffer.alloc(0), Buffer.from('context')]) {
      const expected = theirs.exportKeyingMaterial(70, 'EXPERIMENTAL test', context);
      expect(Buffer.from(ours.exportKeyingMaterial(70, 'EXPERIMENTAL test', context))).toEqual(
        expected,
      );
    }
    expect(() => ours.updateKeys()).toThrow(/TLS 1.2 cannot update/);
    ours.destroy();
  });

  it('without the extended master secret connects, but neither exports nor resumes', async () => {
    const port = await nodeServer(echo, {
      ...old,
      secureOptions: SSL_OP_NO_EXTENDED_MASTER_SECRET,
    });
    const sessionStore = memorySessionStore();
    const socket = await dialPort(port, { sessionStore });
    expect(() => socket.exportKeyingMaterial(8, 'label')).toThrow(
      expect.objectContaining({ code: 'ERR_TLS_EXPORTER_UNSAFE' }),
    );
    expect((await dialPort(port, { sessionStore })).info.resumed).toBe(false);
  });

  it('fails when the server asks to renegotiate', async () => {
    const socket = await dialPort(await nodeServer((peer) => peer.renegotiate({}, () => {}), old));
    await expect(readAll(socket)).rejects.toMatchObject({ code: 'ERR_TLS_RENEGOTIATION' });
  });

  it.each([
    [
      'versions',
      { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT:@SECLEVEL=0' },
      /older ones|only TLS 1\.1/,
    ],
    ['ciphers', { ...old, ciphers: 'ECDHE-ECDSA-AES128-SHA' }, /only older ciphers/],
  ])('says so when a server has only older %s', async (_, options, message) => {
    const port = await nodeServer(echo, { ...options, secureOptions: constants.SSL_OP_NO_TLSv1_3 });
    await expect(dialPort(port)).rejects.toThrow(message);
  });

  it('hands the kernel an explicit nonce that has not been used', async () => {
    const socket = await dialPort(
      await nodeServer(echo, { ...old, ciphers: 'ECDHE-ECDSA-AES128-GCM-SHA256' }),
    );
    const { send, transport } = await extractSecrets(socket);
    transport.destroy();
    expect(send.sequence).toBe(1n);
    expect(Buffer.from(send.cryptoInfo).readBigUInt64BE(4)).toBe(1n);
  });
});

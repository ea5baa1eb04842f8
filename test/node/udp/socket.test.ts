import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bindUdp } from '../../../src/node/udp/bind.ts';
import { bindPlainUdp } from '../../../src/node/udp/plain.ts';
import { hasIpv6, recordingSocket, until } from '../../support/udp.ts';

const PATHS = [
  { name: 'plain', bind: bindPlainUdp, bindPeer: bindUdp },
  { name: 'default', bind: bindUdp, bindPeer: bindPlainUdp },
];
const hello = Buffer.from('hello');

describe.each(PATHS)('$name', ({ bind, bindPeer }) => {
  test.each([bind, bindPeer])(
    'batches of any shape arrive as their datagrams (%#)',
    async (other) => {
      const [sender, receiver] = [await recordingSocket(bind), await recordingSocket(other)];
      const size = fc.integer({ min: 1, max: 1500 });
      await fc.assert(
        fc.asyncProperty(size, fc.nat(42), fc.nat(), async (segmentSize, whole, last) => {
          const sizes = [...Array(whole).fill(segmentSize), 1 + (last % segmentSize)];
          const expected = sizes.map((length) => randomBytes(length));
          const data = Buffer.concat(expected);
          sender.send(receiver.address, data, { segmentSize });
          data.fill(0);
          const received = await receiver.take(sizes.length);
          expect(received.map((datagram) => datagram.data.length)).toEqual(sizes);
          expect(received.every((datagram, i) => datagram.data.equals(expected[i]))).toBe(true);
          expect(received[0]).toMatchObject({ remote: sender.address, localHost: '127.0.0.1' });
        }),
        {
          seed: 1,
          numRuns: 40,
          examples: [
            [1000, 63, 999],
            [65_000, 0, 64_999],
          ],
        },
      );
      await until(() => receiver.events.at(-1) === 'end');
    },
  );

  test.runIf(hasIpv6).each(['127.0.0.1', '::1'])(
    '"::" talks with %s in its own form',
    async (host) => {
      const [server, client] = [
        await recordingSocket(bind, '::'),
        await recordingSocket(bindPeer, host),
      ];
      const dialled = { host, port: server.address.port };
      client.send(dialled, hello);
      const [{ remote, localHost }] = await server.take(1);
      expect(remote).toEqual(client.address);
      server.send(remote, Buffer.alloc(25), { localHost, segmentSize: 10 });
      expect((await client.take(3)).map((datagram) => datagram.remote)).toEqual(
        Array(3).fill(dialled),
      );
      expect(server.address.host).toBe('::');
    },
  );

  test('a destination that cannot be reached loses its batch and nothing else', async () => {
    const [sender, receiver] = [await recordingSocket(bind), await recordingSocket(bind)];
    const { port } = receiver.address;
    for (const remote of [
      { host: '127.0.0.2', port }, // nothing listens, so an ICMP error comes back
      { host: '127.0.0.1', port: 0 },
      { host: '127.0.0.1', port: port + 65_536 },
      { host: '::1', port },
      { host: 'not an address', port },
    ]) {
      expect(sender.send(remote, Buffer.from('lost'))).toBe(true);
    }
    sender.send(receiver.address, hello);
    expect(await receiver.take(1)).toMatchObject([{ data: hello }]);
    receiver.send(sender.address, hello);
    await sender.take(1);
    expect(sender.events.filter((event) => event instanceof Error)).toEqual([]);
  });

  test('datagrams of one size from two senders keep their own addresses', async () => {
    const [one, other] = [await recordingSocket(bindPeer), await recordingSocket(bindPeer)];
    const receiver = await recordingSocket(bind);
    const senders = [one, one, other, one, other, other];
    for (const sender of senders) sender.send(receiver.address, hello);
    const remotes = (await receiver.take(senders.length)).map(({ remote }) => remote);
    expect(remotes).toEqual(senders.map(({ address }) => address));
  });

  test('a batch past the limits throws', async () => {
    const { send, address } = await recordingSocket(bind);
    for (const [length, segmentSize] of [
      [65, 1],
      [65_001, 1400],
      [10, 0],
      [10, -1],
      [10, 2.5],
    ]) {
      expect(() => send(address, new Uint8Array(length), { segmentSize })).toThrow(RangeError);
    }
  });

  test('close delivers what was sent, frees the port, and makes later calls harmless', async () => {
    const [sender, receiver] = [await recordingSocket(bind), await recordingSocket(bind)];
    sender.send(receiver.address, hello);
    await Promise.all([sender.socket.close(), sender.socket.close()]);
    const successor = await recordingSocket(bind, '127.0.0.1', { port: sender.address.port });
    sender.send(receiver.address, Buffer.from('late'));
    sender.socket.setReferenced(false);
    successor.send(receiver.address, hello);
    expect(await receiver.take(2)).toMatchObject([{ data: hello }, { data: hello }]);
  });

  test('a socket that is closed from its own callback hears nothing more', async () => {
    const sender = await recordingSocket(bind);
    const closings = [];
    const receiver = await recordingSocket(bind, '127.0.0.1', {
      onBatch: () => closings.push(receiver.socket.close()),
    });
    for (let i = 0; i < 5; i++) sender.send(receiver.address, hello);
    await until(() => closings.length > 0);
    await closings[0];
    await new Promise(setImmediate);
    expect([closings.length, receiver.events]).toEqual([1, []]);
  });

  test('a backlog is read over several turns of the event loop', async () => {
    const [sender, receiver] = [await recordingSocket(bind), await recordingSocket(bind)];
    for (let i = 0; i < 100; i++) sender.send(receiver.address, hello);
    await receiver.take(100);
    const bursts = receiver.events.join('').split('end');
    expect(Math.max(...bursts.map((burst) => burst.length / 'batch'.length))).toBeLessThanOrEqual(
      40,
    );
  });

  test('a port in use is refused with advice and the system error', async () => {
    const { address } = await recordingSocket(bind);
    await expect(recordingSocket(bindUdp, address.host, address)).rejects.toMatchObject({
      code: 'ERR_ADDRESS_IN_USE',
      message: expect.stringContaining('choose another port'),
      cause: { code: 'EADDRINUSE' },
    });
    await expect(recordingSocket(bindPlainUdp, address.host, address)).rejects.toMatchObject({
      code: 'EADDRINUSE',
    });
  });
});

test('an empty datagram is passed over', async () => {
  const sender = createSocket('udp4');
  for (const { bind } of PATHS) {
    const receiver = await recordingSocket(bind);
    for (const data of ['', hello]) sender.send(data, receiver.address.port, '127.0.0.1');
    await receiver.take(1);
    expect(receiver.events.filter((event) => event === 'batch')).toHaveLength(1);
  }
  sender.close();
});

test.each([{ host: 'localhost' }, { port: 65_536 }, { port: 1.5 }])(
  '%j is refused',
  async (bad) => {
    await expect(recordingSocket(bindUdp, '127.0.0.1', bad)).rejects.toMatchObject({
      code: 'ERR_INVALID_OPTION',
    });
  },
);

import { readdirSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { describe, expect, test, vi } from 'vitest';
import { bindLibc, IP_RECVTOS, SOCK_CLOEXEC, UDP_SEGMENT } from '../../../src/node/accel/linux.ts';
import { requireKoffi } from '../../../src/node/accel/load.ts';
import { AcceleratedSocket } from '../../../src/node/accel/socket.ts';
import { acceleratedUdp, createKernel } from '../../../src/node/accel/udp.ts';
import { bindUdp } from '../../../src/node/udp/bind.ts';
import { hasIpv6, recordingSocket, until } from '../../support/udp.ts';

const hello = Buffer.from('hello');
const digits = Buffer.from('112233');
const texts = (datagrams) => datagrams.map(({ data }) => String(data));

/** The real C library, but each call named in `faults` fails with the error that it gives. */
function faultyLibc(faults) {
  const real = bindLibc(requireKoffi());
  let injected;
  const wrap =
    (name) =>
    (...values) => {
      injected = constants.errno[faults[name]?.(...values)];
      return injected ? -1 : real[name](...values);
    };
  const names = ['sendmsg', 'recvmmsg', 'setsockopt'];
  const calls = Object.fromEntries(names.map((name) => [name, wrap(name)]));
  return { ...real, ...calls, errno: () => injected ?? real.errno() };
}

/** A socket with faults to come, and a sound peer. */
async function faultyPair(faults = {}) {
  const kernel = createKernel(requireKoffi(), faultyLibc(faults));
  const ours = await recordingSocket((options) => new AcceleratedSocket(kernel, options));
  const peer = await recordingSocket(bindUdp);
  const failSends = (...errors) => {
    faults.sendmsg = () => errors.shift();
  };
  return { faults, failSends, ours, peer };
}

describe.runIf(acceleratedUdp().part)('an accelerated socket', () => {
  test.each(hasIpv6 ? ['0.0.0.0', '::'] : ['0.0.0.0'])(
    'on %s answers from the address dialled',
    async (host) => {
      const [server, client] = [
        await recordingSocket(bindUdp, host),
        await recordingSocket(bindUdp),
      ];
      for (const dialled of ['127.0.0.2', '127.0.0.3']) {
        client.send({ host: dialled, port: server.address.port }, hello);
        const [{ remote, localHost }] = await server.take(1);
        server.send(remote, digits, { localHost, segmentSize: 2, ecn: 2 });
        expect(await client.take(3)).toMatchObject(
          Array(3).fill({ remote: { host: dialled }, ecn: 2 }),
        );
      }
    },
  );

  test.runIf(hasIpv6).each(['127.0.0.1', '::1'])(
    'carries each ECN mark to and from %s',
    async (host) => {
      const [dual, single] = [
        await recordingSocket(bindUdp, '::'),
        await recordingSocket(bindUdp, host),
      ];
      for (const ecn of [3, 2, 1, 0]) {
        for (const [from, to] of [
          [dual, single],
          [single, dual],
        ]) {
          from.send({ host, port: to.address.port }, hello, { ecn });
          expect(await to.take(1)).toMatchObject([{ ecn, localHost: host }]);
        }
      }
    },
  );

  test('gets a segmented batch in one piece', async () => {
    const { ours, peer } = await faultyPair();
    ours.send(peer.address, digits, { segmentSize: 2 });
    await peer.take(3);
    expect(peer.events).toEqual(['batch', 'end']);
  });

  test('is closed on exec, and leaves no descriptor after a close or a failed bind', async () => {
    const list = () => readdirSync('/proc/self/fd').length;
    let descriptor;
    const { ours, peer } = await faultyPair({ setsockopt: (fd) => void (descriptor = fd) });
    const [, flags] = /flags:\s+(\d+)/.exec(
      readFileSync(`/proc/self/fdinfo/${descriptor}`, 'utf8'),
    );
    expect(Number.parseInt(flags, 8) & SOCK_CLOEXEC).toBe(SOCK_CLOEXEC);
    const before = list();
    await expect(recordingSocket(bindUdp, '127.0.0.1', peer.address)).rejects.toThrow('in use');
    await ours.socket.close();
    expect(list()).toBe(before - 1);
  });

  test('keeps a copy of what a full buffer refuses, and sends it in order', async () => {
    const { failSends, ours, peer } = await faultyPair();
    failSends('EAGAIN', 'EAGAIN');
    const data = Buffer.from(digits);
    expect(ours.send(peer.address, data, { segmentSize: 2 })).toBe(false);
    data.fill(0);
    expect(ours.send(peer.address, hello)).toBe(false);
    expect(texts(await peer.take(4))).toEqual(['11', '22', '33', 'hello']);
    expect(ours.events).toEqual(['writable']);
    expect(ours.send(peer.address, hello)).toBe(true);
  });

  test('drops what a caller sends past the bound of its queue', async () => {
    const { failSends, ours, peer } = await faultyPair();
    failSends('EAGAIN');
    for (let i = 0; i < 10; i++) ours.send(peer.address, new Uint8Array(64), { segmentSize: 1 });
    await until(() => ours.events.includes('writable'));
    ours.send(peer.address, hello);
    await until(() => texts(peer.datagrams).includes('hello'));
    expect(peer.datagrams).toHaveLength(256 + 1);
  });

  test('sends its queue before it closes', async () => {
    const { failSends, ours, peer } = await faultyPair();
    failSends('EAGAIN');
    ours.send(peer.address, hello);
    await ours.socket.close();
    expect(texts(await peer.take(1))).toEqual(['hello']);
    expect(ours.events).toEqual([]);
  });

  test('closes in the end though the buffer stays full', async () => {
    const { faults, ours, peer } = await faultyPair();
    faults.sendmsg = () => 'EAGAIN';
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    ours.send(peer.address, hello);
    const closed = ours.socket.close();
    vi.runAllTimers().useRealTimers();
    await expect(closed).resolves.toBeUndefined();
  });

  test.each([
    ['EIO', 2 + 3],
    ['EINVAL', 2 + 1],
    ['EMSGSIZE', 2 + 1],
  ])(
    'sends one by one after %s, for good only if the device cannot segment',
    async (code, batches) => {
      const { failSends, ours, peer } = await faultyPair();
      failSends(code, undefined, 'EAGAIN');
      ours.send(peer.address, digits.subarray(0, 4), { segmentSize: 2 });
      ours.send(peer.address, digits, { segmentSize: 2 });
      expect(texts(await peer.take(5))).toEqual(['11', '22', '11', '22', '33']);
      expect(peer.events.filter((event) => event === 'batch')).toHaveLength(batches);
    },
  );

  test('sends one by one on a kernel that knows no segmentation', async () => {
    const setsockopt = (_fd, _level, name) => name === UDP_SEGMENT && 'ENOPROTOOPT';
    const { ours, peer } = await faultyPair({ setsockopt });
    ours.send(peer.address, digits, { segmentSize: 2 });
    await peer.take(3);
    expect(peer.events.filter((event) => event === 'batch')).toHaveLength(3);
  });

  test.each(['ENOBUFS', 'EMSGSIZE', 'ENETUNREACH', 'EHOSTUNREACH', 'ECONNREFUSED', 'EPERM'])(
    'loses one batch to %s and goes on',
    async (code) => {
      const { failSends, ours, peer } = await faultyPair();
      failSends(code);
      expect([ours.send(peer.address, digits), ours.send(peer.address, hello)]).toEqual([
        true,
        true,
      ]);
      expect(texts(await peer.take(1))).toEqual(['hello']);
      expect(ours.events).toEqual([]);
    },
  );

  test('reads on after a passing error, and reports a lasting one once', async () => {
    const { faults, ours, peer } = await faultyPair();
    const errors = ['ECONNREFUSED', 'ENOMEM', undefined, 'EINVAL'];
    faults.recvmmsg = () => errors.shift();
    peer.send(ours.address, hello);
    await ours.take(1);
    peer.send(ours.address, hello);
    await until(() => ours.events.length > 2);
    await ours.socket.close();
    expect(ours.events).toMatchObject([
      'batch',
      'end',
      { code: 'ERR_UDP_FAILED', cause: { code: 'EINVAL' } },
    ]);
  });

  test('is not used where the kernel takes an option and ignores it', () => {
    const real = bindLibc(requireKoffi());
    const setsockopt = (...values) => (values[2] === IP_RECVTOS ? 0 : real.setsockopt(...values));
    expect(() => createKernel(requireKoffi(), { ...real, setsockopt })).toThrow('known-answer');
  });
});

import { networkInterfaces } from 'node:os';
import { onTestFinished, vi } from 'vitest';

/** Binds a socket with `bind`, records all that it hears, and closes it when the test ends. */
export async function recordingSocket(bind, host = '127.0.0.1', overrides = {}) {
  const datagrams = [];
  const events = [];
  const socket = await bind({
    host,
    port: 0,
    onBatch({ data, segmentSize, ...path }) {
      events.push('batch');
      for (let offset = 0; offset < data.length; offset += segmentSize) {
        datagrams.push({ ...path, data: Buffer.from(data.subarray(offset, offset + segmentSize)) });
      }
    },
    onBurstEnd: () => events.push('end'),
    onWritable: () => events.push('writable'),
    onError: (error) => events.push(error),
    ...overrides,
  });
  onTestFinished(() => socket.close());
  return {
    socket,
    address: socket.address,
    datagrams,
    events,
    send: (remote, data, rest = {}) =>
      socket.send({
        data,
        segmentSize: data.length,
        remote,
        localHost: undefined,
        ecn: 0,
        ...rest,
      }),
    /** Waits for `count` datagrams, and takes all that have come. */
    async take(count) {
      await until(() => datagrams.length >= count);
      return datagrams.splice(0);
    },
  };
}

/** Waits until `condition` holds. */
export const until = (condition) => vi.waitUntil(condition, { interval: 1, timeout: 20_000 });

/** Whether this machine has an IPv6 loopback address. */
export const hasIpv6 = Object.values(networkInterfaces())
  .flat()
  .some(({ address }) => address === '::1');

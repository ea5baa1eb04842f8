import { expect, onTestFinished, test, vi } from 'vitest';
import { Driver } from '../../../src/node/quic/driver.ts';
import { bindUdp } from '../../../src/node/udp/bind.ts';
import { bindPlainUdp } from '../../../src/node/udp/plain.ts';
import { recordingSocket, until } from '../../support/udp.ts';

vi.mock('../../../src/node/udp/bind.ts', { spy: true });

test.each(['plain', 'default'])(
  'what came during a stall counts before the deadline that passed in it (%s)',
  async (path) => {
    const peer = await recordingSocket(bindPlainUdp);
    if (path === 'plain') vi.mocked(bindUdp).mockImplementationOnce(bindPlainUdp);
    const driver = await Driver.bind({ host: '127.0.0.1', port: 0 }, {});
    onTestFinished(() => driver.close());
    const knock = () => peer.send(driver.addressOf(0), Uint8Array.of(0));

    const heard = [];
    let deadline = () => Infinity;
    vi.spyOn(driver.endpoint, 'deadline', 'get').mockImplementation(() => deadline());
    vi.spyOn(driver.endpoint, 'handleTimeout').mockImplementation(() => {
      heard.push('timeout');
      deadline = () => Infinity;
    });
    vi.spyOn(driver.endpoint, 'handleBatch')
      .mockImplementation(() => heard.push('datagram'))
      // This one sets the timer, and the stall follows in the same turn of the loop.
      .mockImplementationOnce(() => {
        deadline = () => performance.now() + 1;
        process.nextTick(() => {
          knock();
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
          deadline = () => 0;
        });
      });
    knock();
    await until(() => heard.length === 2);
    expect(heard).toEqual(['datagram', 'timeout']);
  },
);

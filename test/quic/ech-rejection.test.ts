import { expect, it } from 'vitest';
import {
  generateEchKey,
  generateIdentity,
  memorySessionStore,
  pinnedVerifier,
} from '../../src/index.ts';
import { Wire } from '../sim/wire.ts';

const identity = await generateIdentity({ names: ['localhost', 'public.example'] });
const newKey = () => generateEchKey({ publicName: 'public.example' });

it('sends none of the waiting data to a server that rejects ECH', async () => {
  const stale = await newKey();
  const { pair, wire } = await Wire.connected({
    server: { identity, earlyData: true, echKeys: [stale] },
    client: {
      verifier: pinnedVerifier([identity.fingerprint]),
      earlyData: true,
      sessionStore: memorySessionStore(),
      echConfigs: stale.configList,
    },
  });
  pair.server.listen({ echKeys: [await newKey()] });
  const connection = pair.client.dial();
  await pair.until(() => pair.client.event('early'));
  // More than the congestion window lets out as 0-RTT.
  for (let i = 0; i < 50; i++) connection.sendDatagram(new Uint8Array(1000));
  pair.client.application.send(50_000);

  // The last byte of Finished comes alone, when the client is no longer waiting for its verifier.
  wire.packets.length = 0;
  wire.filter = ([{ sender }]) => sender === 'client';
  await pair.until(() => wire.from('server', 'handshake').length > 0);
  const flight = wire
    .from('server')
    .flatMap(({ type, frames = [] }) =>
      frames.filter((frame) => frame.type === 'crypto').map((frame) => ({ type, frame })),
    );
  const { frame: last } = flight.pop();
  const cut = last.data.length - 1;
  flight.push(
    { type: 'handshake', frame: { ...last, data: last.data.subarray(0, cut) } },
    {
      type: 'handshake',
      frame: { ...last, offset: last.offset + cut, data: last.data.subarray(cut) },
    },
  );
  for (const { type, frame } of flight) {
    await pair.wait(1);
    wire.inject('server', [frame], { type });
  }
  pair.network.poll();
  await pair.wait(500);

  expect(pair.client.error).toMatchObject({ code: 'ERR_ECH_REJECTED' });
  const sent = wire.from('client', 'application').flatMap(({ frames }) => frames);
  expect(sent.filter(({ type }) => type !== 'padding')).toMatchObject([
    { type: 'connection_close', errorCode: 0x179 },
  ]);
});

// `npm run soak -- [--scale 0.05] [--seed 1]`: a long run of short connections, with peers that
// vanish, and then a flood of abandoned handshakes. It fails if either process keeps growing.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';

const FULL = { connections: 100_000, streams: 1_000_000, abandoned: 20_000 };
const ROUNDS = 10;
/** What the second half of the run may add. For the heap, that is 40 bytes a connection. */
const ALLOWED_GROWTH = {
  heapKiB: 2048,
  buffersKiB: 4096,
  rssKiB: 32_768,
  descriptors: 0,
  timers: 2,
};
const MAX_HONEST_TIME = 1000;

const { values } = parseArgs({
  options: { scale: { type: 'string', default: '1' }, seed: { type: 'string', default: '1' } },
});
assert(Number(values.scale) > 0, '--scale takes a positive number');
const scaled = (name, parts = 1) => Math.ceil((FULL[name] * values.scale) / parts);

const server = start('server.js');
const client = start('client.js');
const stranger = start('abandon.js');
const target = await server.call('listen');
await client.call('aim', { ...target, seed: Number(values.seed) });

const samples = { server: [], client: [] };
for (let round = 1; round <= ROUNDS; round++) {
  const made = await client.call('round', {
    connections: scaled('connections', ROUNDS),
    streams: scaled('streams', ROUNDS),
  });
  const served = await server.call('rest');
  samples.server.push(await server.call('sample'));
  samples.client.push(await client.call('sample'));
  console.log(`Round ${round} at ${Math.round(process.uptime())} s`, JSON.stringify(made));
  assert(served.connections >= made.connections && served.streams >= made.streams);
}

const failures = [];
for (const [name, rows] of Object.entries(samples)) {
  console.log(`The ${name}, at rest after each round:`);
  console.table(rows);
  for (const [figure, allowed] of Object.entries(ALLOWED_GROWTH)) {
    const firstHalf = Math.max(...rows.slice(0, ROUNDS / 2).map((row) => row[figure]));
    const growth = rows.at(-1)[figure] - firstHalf;
    if (!(growth <= allowed)) failures.push(`The ${name}'s ${figure} grew by ${growth}`);
  }
}

for (const transport of ['quic', 'tcp']) {
  const [count, begun, times] = [scaled('abandoned'), performance.now(), []];
  const flood = stranger.call('abandon', { transport, port: target.ports[transport], count });
  do times.push(await client.call('probe', transport));
  while (!(await Promise.race([flood, sleep(50)])));
  await stranger.call('release');
  const [slowest, duration] = [Math.max(...times), performance.now() - begun].map(Math.round);
  console.log(
    `${transport}: ${count} abandoned handshakes in ${duration} ms.`,
    `The slowest of ${times.length} honest clients connected in ${slowest} ms`,
  );
  if (slowest >= MAX_HONEST_TIME) failures.push(`An honest ${transport} client took too long`);
}
await server.call('rest');
const last = await server.call('sample');
console.log('The server after the floods:', JSON.stringify(last));
if (last.descriptors > samples.server[0].descriptors)
  failures.push('A flood left descriptors open');

console.log(failures.join('\n') || 'Passed');
process.exit(failures.length > 0 ? 1 : 0);

/** An uncaught error ends a child, and with it the run. */
function start(file) {
  const child = fork(join(import.meta.dirname, file), {
    execArgv: ['--max-old-space-size=256', '--expose-gc', '--disable-warning=ExperimentalWarning'],
  });
  child.on('exit', (status, signal) => assert.fail(`${file} ended with ${signal ?? status}`));
  return {
    async call(command, argument) {
      child.send({ command, argument });
      return (await once(child, 'message'))[0];
    },
  };
}

// node main.js MODULE client|server SETTINGS
// One end of a stack that runs on Node. The module's `listen` gives a port, and its `client` gives
// an object with a function for each kind of work. Each line of input is answered when it is done:
// an amount of work, or one of the commands below.
import { writeFileSync } from 'node:fs';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const [module, role, json] = process.argv.slice(2);
const settings = JSON.parse(json);
const stack = await import(module);
const delay = settings.watchDelay ? monitorEventLoopDelay({ resolution: 1 }) : undefined;
const profiler = settings.profile ? await connectProfiler() : undefined;
let profiles = 0;

const commands = {
  async begin() {
    await profiler?.post('Profiler.start');
    delay?.reset();
    delay?.enable();
  },
  async end() {
    delay?.disable();
    if (profiler) {
      const { profile } = await profiler.post('Profiler.stop');
      const path = `${settings.profile}-${role}-${process.pid}-${++profiles}.cpuprofile`;
      writeFileSync(path, JSON.stringify(profile));
    }
    return { delay: delay && delay.percentile(99) / 1e6 };
  },
  /** More than once, as finalizers free native memory only after a collection. */
  async collect() {
    for (let pass = 0; pass < 3; pass++) {
      globalThis.gc();
      await sleep(50);
    }
  },
};

const client = role === 'client' ? await stack.client(settings) : undefined;
if (!client) report({ event: 'listening', port: await stack.listen(settings) });
for await (const line of createInterface(process.stdin)) {
  const result = commands[line]?.() ?? client[settings.work](Number(line));
  report({ event: 'done', ...(await result) });
}
process.exit();

function report(fields) {
  console.log(JSON.stringify(fields));
}

async function connectProfiler() {
  const { Session } = await import('node:inspector/promises');
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  return session;
}

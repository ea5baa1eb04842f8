import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { queryObjects } from 'node:v8';

/** What both ends use. The handshake is a cheap one, as this measures leaks and not speed. */
export const COMMON = { host: '127.0.0.1', alpn: ['soak'], groups: ['X25519'] };

/** Answers the commands of run.js, and `sample`. */
export function obey(commands) {
  process.on('disconnect', () => process.exit());
  process.on('warning', (warning) => {
    if (warning.name === 'MaxListenersExceededWarning') throw warning;
  });
  process.on('message', async ({ command, argument }) => {
    process.send((await { ...commands, sample }[command](argument)) ?? {});
  });
}

/** Waits until `done`, and throws if that takes longer than any timeout of ours. */
export async function until(done) {
  for (let waits = 0; !done(); waits++) {
    if (waits === 600) throw new Error(`Still not ${done}`);
    await sleep(100);
  }
}

const Timeout = setTimeout(() => {}).constructor;

/** Closed connections drain for a moment, so it waits for two readings that agree. */
async function sample() {
  for (let previous, current; ; previous = current) {
    await sleep(1000);
    current = measure();
    if (['descriptors', 'timers'].every((name) => current[name] === previous?.[name]))
      return current;
  }
}

function measure() {
  globalThis.gc();
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  const { user, system } = process.cpuUsage();
  return {
    heapKiB: heapUsed >> 10,
    buffersKiB: arrayBuffers >> 10,
    rssKiB: Math.floor(rss / 1024),
    descriptors: readdirSync('/dev/fd').length,
    // Unlike `getActiveResourcesInfo`, this also counts the timers that are not referenced.
    timers: queryObjects(Timeout),
    cpuSeconds: Math.round((user + system) / 1e6),
  };
}

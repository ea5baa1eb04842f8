import { expect, test } from 'vitest';
import { startProcess } from '../../test/support/cli.ts';

/** Gives the server's log, and those of its lines that are about the connection that got the page. */
async function load(scenario) {
  // With a PID namespace too, no process of Chromium's can outlive the script.
  const isolation = ['--map-root-user', '--net', '--pid', '--fork', '--kill-child', '--mount-proc'];
  const script = [process.execPath, 'interop/suites/support/chromium.js', scenario];
  const { status, stdout, stderr } = await startProcess('unshare', [...isolation, ...script])
    .exited;
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  const { page, log } = JSON.parse(stdout);
  expect(page, log).toBe(`Loaded ${'+'.repeat(20)}`);
  const [, client] = /(127\.0\.0\.1:\d+): HTTP\S+ GET \/: 200/.exec(log);
  return {
    log,
    connection: log
      .split('\n')
      .filter((line) => line.includes(`${client}:`))
      .join('\n'),
  };
}

const ACCEPTED = 'ECH accepted: outer name public.example, inner name secret.example';

test.each([
  ['h2', 'TCP', 'HTTP/2'],
  ['h3', 'QUIC', 'HTTP/3'],
])('Chromium loads a page over %s with ECH accepted', async (scenario, transport, version) => {
  const { log, connection } = await load(scenario);
  for (const line of [
    `over ${transport}`,
    ACCEPTED,
    `${version} GET /: 200`,
    `${version} GET /19.js: 200`,
  ]) {
    expect(connection).toContain(line);
  }
  expect(log).not.toContain('not hidden');
});

test('Chromium recovers from a stale config over TCP', async () => {
  const { log, connection } = await load('stale');
  expect(log).toContain('ech_required');
  expect(connection).toContain(ACCEPTED);
  expect(connection).toContain('HTTP/2 GET /: 200');
  expect(log).not.toContain('server name secret.example');
});

import { expect, test } from 'vitest';
import { runCli } from '../support/cli.ts';

test('--version says which path runs, and why', async () => {
  const { status, stdout } = await runCli(['--version'], { env: { HUSHWIRE_ACCEL: '0' } });
  expect(status).toBe(0);
  expect(stdout).toMatch(/^hushwire \d.*\nAEAD: plain \(.*HUSHWIRE_ACCEL.*\)\nUDP: plain/);
});

test('the help of the program and of each command has an example', async () => {
  const { status, stdout } = await runCli(['--help']);
  const commands = [
    ...stdout
      .split('Commands:')[1]
      .split('\n\n')[0]
      .matchAll(/^ {2}(\w+)/gm),
  ];
  expect([status, commands.length > 2]).toEqual([0, true]);
  for (const [, name] of commands.filter(([, each]) => each !== 'help')) {
    expect((await runCli([name, '--help'])).stdout).toMatch(/Examples?:\n.*hushwire/);
  }
});

test.each([
  [['conect'], 'unknown command'],
  [['connect', 'https://localhost'], 'HOST:PORT'],
  [['connect', 'localhost:1', '--ech', 'maybe'], 'auto, required'],
  [['connect', 'localhost:1', '--resolve', 'localhost:1:name'], 'HOST:PORT:ADDRESS'],
  [['connect', 'localhost:1', '--key', 'key.pem'], '--cert'],
  [['connect', 'localhost:1', '--pinnedpubkey', 'sha256//short'], 'sha256//'],
  [['serve', '--echo', '--forward', 'localhost:1'], '--echo'],
  [['serve'], '--echo'],
])('%j is a wrong call, with status 2 and a short reason', async (args, words) => {
  const { status, stdout, stderr } = await runCli(args);
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(/^hushwire: .+\n(.+\n)?$/);
  expect(stderr).toContain(words);
});

import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.ts';
import { runCli } from '../support/cli.ts';

test('--version says which path runs, and why', async () => {
  const { status, stdout } = await runCli(['--version'], { env: { HUSHWIRE_ACCEL: '0' } });
  expect(status).toBe(0);
  expect(stdout).toMatch(/^hushwire \d.*\nAEAD: plain \(.*HUSHWIRE_ACCEL.*\)\nUDP: plain/);
});

const pathsOf = (command) => [
  [],
  ...command.commands.flatMap((each) => pathsOf(each).map((path) => [each.name(), ...path])),
];

test.each(pathsOf(createProgram()).map((path) => [['hushwire', ...path].join(' '), path]))(
  '%s --help ends with an example of it',
  async (name, path) => {
    const { status, stdout } = await runCli([...path, '--help']);
    expect(status).toBe(0);
    expect(stdout).toMatch(new RegExp(`\\nExamples?:\\n.*${name} `));
  },
);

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

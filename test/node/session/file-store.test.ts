import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { fileSessionStore } from '../../../src/node/session/file-store.ts';
import { startProcess } from '../../support/cli.ts';
import { scratchFile } from '../../support/identities.ts';

const value = (byte) => Uint8Array.of(byte);

test('sessions outlive the store, newest first, in a private and versioned file', async () => {
  const file = scratchFile('sessions');
  const store = fileSessionStore(file);
  await Promise.all([1, 2, 3, 4, 5].map((byte) => store.put('a', value(byte), 60)));
  await store.put('expired', value(9), -1);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ version: 1 });
  const reopened = fileSessionStore(file);
  const taken = await Promise.all([...'aaaaab', 'expired'].map((key) => reopened.take(key)));
  expect(taken.map((bytes) => bytes?.[0] ?? 0)).toEqual([5, 4, 3, 2, 0, 0, 0]);
});

test('stores that share a file never give out one session twice', async () => {
  const file = scratchFile('sessions');
  await fileSessionStore(file).put('a', value(1), 60);
  const taken = await Promise.all([1, 2, 3].map(() => fileSessionStore(file).take('a')));
  expect(taken.filter(Boolean)).toEqual([value(1)]);
});

test('a lock left by a crash is removed', async () => {
  const file = scratchFile('sessions', '');
  writeFileSync(`${file}.lock`, '');
  utimesSync(`${file}.lock`, 0, 0);
  const store = fileSessionStore(file);
  await store.put('a', value(1), 60);
  expect(await store.take('a')).toEqual(value(1));
});

test('a process that exits while it writes leaves no lock and no copy', async () => {
  const file = scratchFile('sessions', '');
  const program = `
    import { existsSync } from 'node:fs';
    import { fileSessionStore } from 'hushwire';
    const file = process.argv[1];
    const store = fileSessionStore(file);
    for (let count = 0; count < 20; count++) store.put('a', Uint8Array.of(1), 60);
    const watch = () => (existsSync(file + '.lock') ? process.exit(7) : setImmediate(watch));
    watch();`;
  const { exited } = startProcess(process.execPath, ['--input-type=module', '-e', program, file]);
  expect((await exited).status).toBe(7);
  const left = readdirSync(dirname(file)).filter((name) => name.startsWith(basename(file)));
  expect(left).toEqual([basename(file)]);
});

test('what is not a session file is refused, and never overwritten', async () => {
  const file = scratchFile('notes');
  const store = fileSessionStore(file);
  writeFileSync(file, 'my notes');
  await expect(store.put('a', value(1), 60)).rejects.toMatchObject({ code: 'ERR_SESSION_FILE' });
  expect(readFileSync(file, 'utf8')).toBe('my notes');
  expect(() => fileSessionStore(file)).toThrow('holds something else');
  expect(() => fileSessionStore(dirname(file))).toThrow('not a plain file');
  expect(() => fileSessionStore(join(scratchFile('missing'), 'file'))).toThrow('no such file');
  const newer = scratchFile('newer', '{"format":"hushwire-sessions","version":2}');
  expect(() => fileSessionStore(newer)).toThrow('another version');
});

import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { receive } from '../../src/transfer/index.ts';
import { checkCollisions, pathProblem } from '../../src/transfer/receiver/names.ts';
import { contentsOf, entry, folderWith, partialsIn, scriptedSender } from '../support/transfer.ts';
import { until } from '../support/udp.ts';

const folder = (path) => entry(path, 0, 'folder');
const unsafe = { code: 'ERR_TRANSFER_UNSAFE_PATH' };

test.each([
  ['an absolute path', (root) => [entry(`${root}/planted`)]],
  ['a way up', () => [folder('..'), entry('../planted')]],
  ['a way up further in', () => [folder('a'), entry('a/../../planted')]],
  ['a dot', () => [folder('.')]],
  ['an empty name', () => [entry('')]],
  ['a zero byte', () => [entry('a\0b')]],
  ['a name that is too long', () => [entry('é'.repeat(128))]],
  ['a name twice', () => [entry('a'), folder('a')]],
  ['a file in a file', () => [entry('a'), entry('a/b')]],
  ['a file in a folder that is not shown', () => [entry('.ssh/authorized_keys')]],
  ["a partial file's name", () => [entry('.Hushwire-1-x.PART')]],
])('a list with %s is refused before anyone is asked', async (_, entries) => {
  const root = folderWith({ 'target/': '' });
  const ticket = await scriptedSender(entries(root));
  const confirm = () => expect.unreachable();
  await expect(receive({ ticket, directory: join(root, 'target'), confirm })).rejects.toMatchObject(
    unsafe,
  );
  expect(contentsOf(root)).toEqual({ 'target/': '' });
});

test('a refused name cannot steer the terminal', async () => {
  const ticket = await scriptedSender([entry('/\x1b[2J\n\u202e')]);
  await expect(receive({ ticket, directory: folderWith() })).rejects.toThrow(
    '"/\\u{1b}[2J\\u{a}\\u{202e}"',
  );
});

test.each([
  'CON',
  'a/nul.txt',
  'com1 .x',
  'LPT²',
  'c:x',
  'a:stream',
  '..\\x',
  'a.',
  'a ',
  'a?',
  '\x07',
])('Windows refuses %j, and Linux does not', (path) => {
  expect(pathProblem(path, 'win32')).toBe('Windows reserves that name');
  expect(pathProblem(path, 'linux')).toBeUndefined();
});

test('names collide only as the disk confuses them', async () => {
  const ignoresCase = (a) => a === 'a';
  const ignoresComposition = (a) => a !== 'a';
  const cased = [entry('ΟΔΟΣ'), entry('οδοσ')];
  const composed = [entry('caf\u00e9'), entry('cafe\u0301')];
  await expect(checkCollisions(cased, ignoresCase)).rejects.toMatchObject(unsafe);
  await expect(checkCollisions(composed, ignoresComposition)).rejects.toMatchObject(unsafe);
  await expect(checkCollisions(cased, ignoresComposition)).resolves.toBeUndefined();
  await expect(checkCollisions(composed, ignoresCase)).resolves.toBeUndefined();
});

test.each([
  ['more than it declared', 'ERR_TRANSFER_PROTOCOL', ({ sendFile }) => sendFile(1, 'abcd')],
  ['less than it declared', 'ERR_TRANSFER_PROTOCOL', ({ sendFile }) => sendFile(1, 'ab')],
  ['a wrong hash', 'ERR_TRANSFER_CORRUPT', ({ sendFile }) => sendFile(7, 'abc')],
  ['a second list', 'ERR_TRANSFER_PROTOCOL', ({ channel }) => channel.send('entries')],
])('a file gets no name from a sender that sends %s', async (_, code, misbehave) => {
  const directory = folderWith();
  const ticket = await scriptedSender([entry('good', 2), entry('bad', 3)], async (sender) => {
    await sender.sendFile(0, 'ok');
    await misbehave(sender);
  });
  await expect(receive({ ticket, directory })).rejects.toMatchObject({ code });
  expect(contentsOf(directory).good).toBe('ok');
  expect(contentsOf(directory).bad).toBeUndefined();
  for (const path of partialsIn(directory)) expect(fs.statSync(path).size).toBeLessThan(4);
});

test('a stream, which has no size, cannot hide among files', async () => {
  const ticket = await scriptedSender([entry('small', 1), entry('endless', 0, 'stream')]);
  await expect(receive({ ticket, directory: folderWith() })).rejects.toThrow('must come alone');
});

test('a sender cannot set the set-user-ID bit', async () => {
  const directory = folderWith();
  const ticket = await scriptedSender([{ ...entry('a'), mode: 0o6700 }], ({ sendFile }) =>
    sendFile(0, ''),
  );
  await receive({ ticket, directory });
  expect(fs.statSync(join(directory, 'a')).mode & 0o7777).toBe(0o700);
});

test.each([false, true])(
  'a file that appears meanwhile stays, with overwrite %s',
  async (overwrite) => {
    const directory = folderWith();
    const ticket = await scriptedSender([entry('a', 6), entry('b', 1)], async ({ sendFile }) => {
      fs.writeFileSync(join(directory, 'a'), 'mine');
      await sendFile(0, 'theirs');
      await sendFile(1, 'b');
    });
    await expect(receive({ ticket, directory, overwrite })).rejects.toThrow(
      'appeared during the transfer',
    );
    expect(contentsOf(directory)).toMatchObject({ a: 'mine', b: 'b' });
  },
);

describe('a link in the target', () => {
  test.each([
    ['a folder outside', '../target-too', [folder('link'), entry('link/planted')]],
    ['a file outside', '../target-too/file', [entry('link')]],
    ['nowhere', '../target-too/planted', [entry('link')]],
  ])('is refused if it leads to %s', async (_, destination, entries) => {
    const root = folderWith({ 'target/': '', 'target-too/file': 'mine' });
    fs.symlinkSync(destination, join(root, 'target/link'));
    const before = contentsOf(root);
    const options = {
      ticket: await scriptedSender(entries),
      directory: join(root, 'target'),
      overwrite: true,
    };
    await expect(receive(options)).rejects.toMatchObject(unsafe);
    expect(contentsOf(root)).toEqual(before);
  });

  test('is followed if it stays inside, unless that makes two folders one', async () => {
    const directory = folderWith({ 'real/': '' });
    fs.symlinkSync('real', join(directory, 'link'));
    const ticket = await scriptedSender([folder('link'), entry('link/a', 1)], ({ sendFile }) =>
      sendFile(1, 'a'),
    );
    await receive({ ticket, directory });
    expect(contentsOf(directory)['real/a']).toBe('a');
    const twice = await scriptedSender([folder('link'), folder('real')]);
    await expect(receive({ ticket: twice, directory })).rejects.toMatchObject(unsafe);
  });

  test('is refused if it takes the place of a folder during the transfer', async () => {
    const [directory, outside] = [folderWith(), folderWith({ 'b/': '' })];
    const entries = [folder('a'), folder('a/b'), entry('first'), entry('a/b/planted')];
    const ticket = await scriptedSender(entries, async ({ sendFile }) => {
      await until(() => fs.existsSync(join(directory, 'a/b')));
      fs.rmSync(join(directory, 'a'), { recursive: true });
      fs.symlinkSync(outside, join(directory, 'a'));
      await sendFile(2, '');
      await sendFile(3, '');
    });
    await expect(receive({ ticket, directory })).rejects.toMatchObject(unsafe);
    expect(contentsOf(outside)).toEqual({ 'b/': '' });
  });
});

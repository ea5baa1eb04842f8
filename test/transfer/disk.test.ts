import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { receive, send } from '../../src/transfer/index.ts';
import {
  contentsOf,
  entry,
  folderWith,
  listening,
  partialsIn,
  scriptedSender,
  transfer,
} from '../support/transfer.ts';
import { until } from '../support/udp.ts';

// The real file system on the plain path, with faults that a test cannot otherwise arrange.
const faults = vi.hoisted(() => {
  vi.stubEnv('HUSHWIRE_ACCEL', '0');
  return new Map();
});
vi.mock('node:fs', async (original) => {
  const real = await original();
  const wrap =
    (name) =>
    (...args) =>
      (faults.get(name) ?? ((call) => call(...args)))(real[name], ...args);
  const names = ['accessSync', 'fsync', 'linkSync', 'openSync', 'writevSync'];
  return { ...real, ...Object.fromEntries(names.map((name) => [name, wrap(name)])) };
});
vi.mock('../../src/node/accel/file-system.ts', () => ({
  acceleratedFileSystem: () => ({ part: faults.get('accelerated') }),
}));
vi.mock('../../src/node/files.ts', async (original) => {
  const real = await original();
  return {
    ...real,
    syncFolderOf: (path) => (faults.get('syncFolderOf') ?? real.syncFolderOf)(path),
  };
});
afterEach(() => faults.clear());

const systemError = (code) => Object.assign(new Error(code), { code });
const fail = (code) => {
  throw systemError(code);
};
const FILES = { 'a/1': 'first', 'a/2': 'second', 'a/3': 'third' };

test('a file is on disk before it has its name, and the name before the sender is told', async () => {
  const steps = [];
  faults.set('fsync', (fsync, descriptor, done) => {
    const kind = fs.fstatSync(descriptor).isFile() ? 'file' : 'folder';
    fsync(descriptor, (error) => (steps.push(`synced ${kind}`), done(error)));
  });
  faults.set('linkSync', (link, from, to) => (steps.push(`named ${basename(to)}`), link(from, to)));
  const { ticket, done } = await listening(send, { paths: [join(folderWith({ a: 'x' }), 'a')] });
  await Promise.all([
    receive({ ticket, directory: folderWith() }),
    done.then(() => steps.push('told')),
  ]);
  expect(steps).toEqual(['synced file', 'named a', 'synced folder', 'told']);
});

test('a file that cannot be flushed gets no name', async () => {
  const directory = folderWith();
  faults.set('fsync', (_fsync, _descriptor, done) => done(systemError('EIO')));
  await expect(transfer([join(folderWith({ a: 'x' }), 'a')], directory)).rejects.toThrow(
    /Cannot write .*a: EIO/,
  );
  expect(contentsOf(directory).a).toBeUndefined();
});

test('a full disk is named, and costs nothing that had arrived', async () => {
  const [source, directory] = [folderWith(FILES), folderWith()];
  let room = 'firstsec'.length;
  faults.set('writevSync', (writev, descriptor, pieces, position) => {
    const fits = Buffer.concat(pieces).subarray(0, room || fail('ENOSPC'));
    room -= fits.length;
    return writev(descriptor, [fits], position);
  });
  const { ticket, done } = await listening(send, { paths: [join(source, 'a')] });
  await expect(receive({ ticket, directory })).rejects.toThrow(
    `Cannot write ${directory}/a/2: the disk is full`,
  );
  expect(contentsOf(directory)['a/1']).toBe('first');
  expect(partialsIn(join(directory, 'a'))).toHaveLength(1);

  faults.clear();
  await receive({ ticket, directory });
  expect((await done).transferredBytes).toBe('ondthird'.length);
  expect(contentsOf(directory)).toEqual(contentsOf(source));
});

test('a disk without hard links works, and still replaces nothing', async () => {
  const directory = folderWith();
  faults.set('linkSync', (_link, _from, to) => {
    if (basename(to) === '2') fs.writeFileSync(to, 'mine');
    fail('EPERM');
  });
  await expect(transfer([join(folderWith(FILES), 'a')], directory)).rejects.toThrow(
    'appeared during',
  );
  expect(contentsOf(directory)).toMatchObject({ 'a/1': 'first', 'a/2': 'mine' });
});

test('an unreadable file is named before there is a ticket', async () => {
  faults.set('accessSync', (_access, path) => path.endsWith('a/2') && fail('EACCES'));
  await expect(listening(send, { paths: [folderWith(FILES)] })).rejects.toThrow(
    /a\/2: permission denied/,
  );
});

test('a file that turns out unreadable fails both ends, after the others have arrived', async () => {
  const [source, directory] = [folderWith(FILES), folderWith()];
  faults.set('openSync', (open, path, ...rest) =>
    path === `${source}/a/2` ? fail('EACCES') : open(path, ...rest),
  );
  const { ticket, done } = await listening(send, { paths: [join(source, 'a')] });
  await expect(receive({ ticket, directory })).rejects.toThrow('The sender could not read a/2');
  await expect(done).rejects.toThrow(`Cannot read ${source}/a/2: permission denied`);
  expect(contentsOf(directory)).toEqual({ 'a/': '', 'a/1': 'first', 'a/3': 'third' });
});

test('a failure that syncfs reports once is not forgotten in the next batch', async () => {
  const directory = folderWith();
  const entries = Array.from({ length: 64 }, (_, index) => entry(`${index}`));
  const answers = [false];
  faults.set('accelerated', { syncAll: async () => answers.pop() ?? true, renameNew: () => false });
  const ticket = await scriptedSender(entries, async ({ channel, sendFile }) => {
    for (let index = 0; index < 32; index++) await sendFile(index, '');
    await channel.flush();
    await until(() =>
      entries.slice(0, 32).every(({ path }) => fs.existsSync(join(directory, path))),
    );
    faults.set('fsync', (_fsync, _descriptor, done) => done(systemError('EIO')));
    for (let index = 32; index < 64; index++) await sendFile(index, '');
  });
  await expect(receive({ ticket, directory })).rejects.toThrow('EIO');
  expect(contentsOf(directory)['63']).toBeUndefined();
});

test('the folders that are made for the target are on disk too', async () => {
  const [root, synced] = [folderWith(), []];
  faults.set('syncFolderOf', (path) => synced.push(path));
  await transfer([join(folderWith({ a: 'x' }), 'a')], join(root, 'new/target'));
  expect(synced).toEqual([join(root, 'new/target'), join(root, 'new')]);
});

test('a name with a line break does not hide why its file failed', async () => {
  const paths = [join(folderWith({ 'a\nb': 'x' }), 'a\nb')];
  faults.set('writevSync', () => fail('ENOSPC'));
  await expect(transfer(paths, folderWith())).rejects.toThrow('a\\u{a}b: the disk is full');
  faults.set('accessSync', () => fail('EACCES'));
  await expect(listening(send, { paths })).rejects.toThrow('a\\u{a}b: permission denied');
});

import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { acceleratedFileSystem } from '../../../src/node/accel/file-system.ts';
import { contentsOf, folderWith } from '../../support/transfer.ts';

const { part: calls } = acceleratedFileSystem();

describe.runIf(calls)('the calls that Node lacks', () => {
  test('renameNew replaces nothing, and takes no path with a zero byte', () => {
    const root = folderWith({ a: 'a', b: 'b' });
    const renamed = ['b', 'c\0d', 'é'].map((name) =>
      calls.renameNew(join(root, 'a'), join(root, name)),
    );
    expect(renamed).toEqual([false, false, true]);
    expect(contentsOf(root)).toEqual({ b: 'b', é: 'a' });
  });

  test('uncache loses nothing that is yet to be written, and never fails', async () => {
    const root = folderWith({ a: '' });
    const file = openSync(join(root, 'a'), 'w');
    writeSync(file, 'unflushed');
    await calls.uncache(file);
    closeSync(file);
    await calls.uncache(-1);
    expect(contentsOf(root)).toEqual({ a: 'unflushed' });
  });

  test('syncAll vouches only for the file systems that it knows', async () => {
    const [known, unknown] = ['/dev/shm', '/proc'].map((path) => openSync(path, 'r'));
    expect([await calls.syncAll(known), await calls.syncAll(unknown)]).toEqual([true, false]);
    [known, unknown].forEach((descriptor) => closeSync(descriptor));
  });
});

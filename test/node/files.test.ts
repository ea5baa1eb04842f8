import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readUserFile, replaceFile, writePrivateFile } from '../../src/node/files.ts';
import { scratchFile } from '../support/identities.ts';

test('a file that cannot be read is named, with what it was for', async () => {
  await expect(readUserFile('missing.pem', 'CA file')).rejects.toMatchObject({
    code: 'ERR_FILE_READ',
    message: 'Cannot read the CA file missing.pem: no such file or folder',
  });
});

test('a private file is not written through a link', async () => {
  const [link, target] = [scratchFile('link'), scratchFile('target')];
  symlinkSync(target, link);
  await expect(writePrivateFile(link, 'secret')).rejects.toMatchObject({ code: 'ERR_FILE_EXISTS' });
  expect(existsSync(target)).toBe(false);
});

test('replacing a file leaves only the new one', async () => {
  const folder = scratchFile('folder');
  mkdirSync(folder);
  for (const content of ['old', 'new']) await replaceFile(join(folder, 'file'), content);
  expect(readdirSync(folder)).toEqual(['file']);
  expect(readFileSync(join(folder, 'file'), 'utf8')).toBe('new');
});

test('a pipe is never replaced', async () => {
  const pipe = scratchFile('pipe');
  execFileSync('mkfifo', [pipe]);
  await expect(replaceFile(pipe, 'text')).rejects.toThrow(/not a regular file/);
  expect(statSync(pipe).isFIFO()).toBe(true);
});

import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { receive, send } from '../../src/transfer/index.ts';
import { formatPartialName, partialKey } from '../../src/transfer/partial-name.ts';
import { contentsOf, folderWith, listening, partialsIn, transfer } from '../support/transfer.ts';
import { until } from '../support/udp.ts';

const MIB = 2 ** 20;
const BIG = randomBytes(3 * MIB + 5);
const partialOf = (name, pid = process.pid) =>
  formatPartialName({ key: partialKey(name), pid, attempt: '00000000' });

describe('a tree', () => {
  const many = Object.fromEntries(
    Array.from({ length: 50 }, (_, i) => [`photos/many/${i}`, `${i}`]),
  );
  const files = {
    ...many,
    'photos/big': BIG,
    'photos/empty': '',
    'photos/nothing/': '',
    'photos/été 写真/😀\ufffd': 'unicode',
    [`photos/${'n'.repeat(255)}`]: 'long',
    'run.sh': 'exit',
  };

  test.each([
    ['sender', 'quic'],
    ['sender', 'tcp'],
    ['receiver', 'quic'],
    ['receiver', 'tcp'],
  ])('arrives whole when the %s listens, over %s', async (listener, transport) => {
    const [source, directory] = [folderWith(files), join(folderWith(), 'new/place')];
    fs.chmodSync(join(source, 'run.sh'), 0o700);
    execFileSync('touch', ['-t', '196001020304', join(source, 'photos/empty')]);
    const ends = [
      [send, { paths: [join(source, 'photos/'), join(source, 'run.sh')] }],
      [receive, { directory }],
    ];
    const [first, [dial, options]] = listener === 'sender' ? ends : ends.reverse();
    const { ticket, done, events } = await listening(...first);
    const result = await dial({ ...options, ticket, transport });

    expect(result).toMatchObject({
      files: 55,
      identicalFiles: 0,
      transferredBytes: result.totalBytes,
    });
    expect(await done).toEqual(result);
    expect(events).toContainEqual(expect.objectContaining({ type: 'connected', transport }));
    expect(contentsOf(directory)).toEqual(contentsOf(source));
    for (const path of Object.keys(contentsOf(source))) {
      const [theirs, ours] = [source, directory].map((root) => fs.statSync(join(root, path)));
      expect(ours.mode, path).toBe(theirs.mode);
      expect(ours.mtimeMs, path).toBeCloseTo(theirs.mtimeMs, 2);
    }
  });

  test('goes without its links, pipes, partial files and names that are not UTF-8', async () => {
    const [source, directory] = [
      folderWith({ 'a/file': 'x', [`a/${partialOf('b')}`]: '' }),
      folderWith(),
    ];
    fs.symlinkSync('file', join(source, 'a/link'));
    execFileSync('mkfifo', [join(source, 'a/pipe')]);
    fs.writeFileSync(Buffer.concat([Buffer.from(`${source}/a/`), Buffer.of(0xff)]), '');
    const { ticket, events } = await listening(send, { paths: [join(source, 'a')] });
    await receive({ ticket, directory });
    expect(contentsOf(directory)).toEqual({ 'a/': '', 'a/file': 'x' });
    expect(events.flatMap(({ reason }) => reason ?? []).sort()).toEqual([
      'link',
      'name',
      'partial',
      'special',
    ]);
  });

  test('keeps names that differ only in case, on a disk that tells them apart', async () => {
    const [source, directory] = [folderWith({ 'a/x': '1', 'a/X': '2' }), folderWith()];
    await transfer([join(source, 'a')], directory);
    expect(contentsOf(directory)).toEqual(contentsOf(source));
  });
});

test('both ends report progress up to the total', async () => {
  const [sent, received] = [[], []];
  const paths = [join(folderWith({ big: BIG }), 'big')];
  const { ticket } = await listening(send, { paths, onProgress: (each) => sent.push(each) });
  await receive({ ticket, directory: folderWith(), onProgress: (each) => received.push(each) });
  for (const progress of [sent, received]) {
    expect(progress[0]).toEqual({ phase: 'transferring', bytes: 0, totalBytes: BIG.length });
    expect(progress.at(-1)).toEqual({
      phase: 'finishing',
      bytes: BIG.length,
      totalBytes: BIG.length,
    });
  }
});

test('a receiver that declines gets nothing, and the sender waits for the next', async () => {
  const [source, directory] = [folderWith({ a: 'abc' }), join(folderWith(), 'new')];
  const { ticket, done, events } = await listening(send, { paths: [join(source, 'a')] });
  let shown;
  const confirm = (offer) => ((shown = offer), 'not true');
  await expect(receive({ ticket, directory, confirm })).rejects.toMatchObject({
    code: 'ERR_TRANSFER_DECLINED',
  });
  expect(shown).toEqual({
    entries: [{ type: 'file', path: 'a', size: 3 }],
    files: 1,
    totalBytes: 3,
  });
  expect(fs.existsSync(directory)).toBe(false);
  await until(() => events.at(-1).type === 'failed');
  expect(events.at(-1).error.message).toBe('The receiver declined');
  await receive({ ticket, directory });
  expect(await done).toMatchObject({ files: 1 });
});

describe('what is already there', () => {
  test('is skipped if it is identical', async () => {
    const source = folderWith({ 'a/big': BIG, 'a/empty': '', 'a/new': 'new' });
    const directory = folderWith({
      'a/big': BIG,
      'a/empty': '',
      [`a/${partialOf('big')}`]: 'stale',
    });
    const result = await transfer([join(source, 'a')], directory);
    expect(result).toMatchObject({ files: 3, identicalFiles: 2, transferredBytes: 3 });
    expect(contentsOf(directory)).toEqual(contentsOf(source));
  });

  test.each(['OLD', 'longer'])('is replaced only with leave, if it holds %s', async (old) => {
    const [source, directory] = [folderWith({ a: 'new', b: 'b' }), folderWith({ a: old })];
    const { ticket } = await listening(send, { paths: [join(source, 'b'), join(source, 'a')] });
    await expect(receive({ ticket, directory })).rejects.toMatchObject({ code: 'ERR_FILE_EXISTS' });
    expect(contentsOf(directory)).toEqual({ a: old });
    await receive({ ticket, directory, overwrite: true });
    expect(contentsOf(directory)).toEqual({ a: 'new', b: 'b' });
  });

  test.each([
    ['a folder for a file', { a: 'x' }, { 'a/': '' }],
    ['a file for a folder', { 'a/': '' }, { a: 'x' }],
  ])('is never given up if it is %s', async (_, theirs, ours) => {
    const directory = folderWith(ours);
    const attempt = transfer([join(folderWith(theirs), 'a')], directory, { overwrite: true });
    await expect(attempt).rejects.toThrow('is in the way');
    expect(contentsOf(directory)).toEqual(ours);
  });
});

describe('a partial file', () => {
  const damaged = Buffer.from(BIG).fill(0, 2 * MIB + 1, 2 * MIB + 99);

  test.each([
    ['is carried on from', BIG.subarray(0, MIB + 7), MIB + 7],
    ['that is complete needs nothing more', BIG, BIG.length],
    ['that is too long is cut', Buffer.concat([BIG, Buffer.of(1)]), BIG.length],
    ['is kept up to the block that differs', damaged, 2 * MIB],
    ['of other content is not kept', randomBytes(MIB), 0],
  ])('%s', async (_, content, kept) => {
    const [source, directory] = [
      folderWith({ big: BIG }),
      folderWith({ [partialOf('big')]: content }),
    ];
    fs.chmodSync(join(source, 'big'), 0o755);
    const events = [];
    const result = await transfer([join(source, 'big')], directory, {
      onEvent: ({ type }) => events.push(type),
    });
    expect(result.transferredBytes).toBe(BIG.length - kept);
    expect(events.includes('changed')).toBe(kept < Math.min(content.length, BIG.length));
    expect(contentsOf(directory)).toEqual(contentsOf(source));
    expect(fs.statSync(join(directory, 'big')).mode & 0o100).toBe(0o100);
  });

  test('of version 1 has the name that it always had', async () => {
    const name = `.hushwire-1-ca978112ca1bbdcafac231b3-${2 ** 31 - 1}-0123abcd.part`;
    const result = await transfer(
      [join(folderWith({ a: 'abcdef' }), 'a')],
      folderWith({ [name]: 'abcd' }),
    );
    expect(result.transferredBytes).toBe(2);
  });

  test('is carried on from when it replaces a file of the same size', async () => {
    const source = folderWith({ big: BIG });
    const directory = folderWith({ big: damaged, [partialOf('big')]: BIG.subarray(0, MIB + 7) });
    const result = await transfer([join(source, 'big')], directory, { overwrite: true });
    expect(result.transferredBytes).toBe(BIG.length - MIB);
    expect(contentsOf(directory)).toEqual(contentsOf(source));
  });

  test('of a receiver that is still running is left to it', async () => {
    const theirs = { [partialOf('a', process.ppid)]: 'ab' };
    const directory = folderWith(theirs);
    await transfer([join(folderWith({ a: 'abc' }), 'a')], directory);
    expect(contentsOf(directory)).toEqual({ ...theirs, a: 'abc' });
  });

  test.each([fs.symlinkSync, fs.linkSync])(
    'that is a link is not written through',
    async (link) => {
      const [outside, directory] = [folderWith({ victim: 'ab' }), folderWith()];
      link(join(outside, 'victim'), join(directory, partialOf('a')));
      await transfer([join(folderWith({ a: 'abc' }), 'a')], directory);
      expect([contentsOf(outside), contentsOf(directory)]).toEqual([
        { victim: 'ab' },
        { a: 'abc' },
      ]);
    },
  );
});

describe('a source', () => {
  test.each([
    ['is rewritten', (path) => fs.writeFileSync(path, 'NEW!')],
    ['shrinks', (path) => fs.truncateSync(path, 1)],
    ['grows', (path) => fs.appendFileSync(path, 'more')],
    ['becomes a link', (path) => (fs.rmSync(path), fs.symlinkSync('../secret', path))],
  ])('that %s once it is listed is left out, and the rest arrives', async (_, change) => {
    const [source, directory] = [
      folderWith({ 'a/1': 'same', 'a/2': 'rest', secret: 'mine' }),
      folderWith(),
    ];
    const { ticket, done } = await listening(send, { paths: [join(source, 'a')] });
    const confirm = () => (change(join(source, 'a/1')), true);
    await expect(receive({ ticket, directory, confirm })).rejects.toMatchObject({
      code: 'ERR_TRANSFER_SOURCE_CHANGED',
      message: 'a/1 changed while it was being sent',
    });
    expect(fs.existsSync(join(directory, 'a/1'))).toBe(false);
    expect(contentsOf(directory)['a/2']).toBe('rest');
    expect(Object.values(contentsOf(directory))).not.toContain('mine');

    fs.rmSync(join(source, 'a/1'));
    fs.writeFileSync(join(source, 'a/1'), 'final');
    await Promise.all([receive({ ticket, directory }), done]);
    expect(contentsOf(directory)).toEqual({ 'a/': '', 'a/1': 'final', 'a/2': 'rest' });
  });

  test('that cannot be sent is refused before there is a ticket', async () => {
    const source = folderWith({ 'a/x': '', 'b/x': '' });
    fs.symlinkSync('a', join(source, 'link'));
    const sending = (...paths) =>
      listening(send, { paths: paths.map((path) => join(source, path)) });
    await expect(sending('missing')).rejects.toThrow(/Cannot read .*missing: no such file/);
    await expect(sending('a/x', 'b/x')).rejects.toThrow('would both arrive as x');
    await expect(sending('link')).rejects.toThrow('There is nothing to send');
  });
});

describe('a stream', () => {
  test('goes to the output, or else to a file', async () => {
    const [output, directory] = [new PassThrough(), folderWith()];
    const collected = buffer(output);
    const first = await listening(send, { input: Readable.from([BIG, 'end']) });
    await receive({ ticket: first.ticket, directory, output });
    output.end();
    expect((await collected).equals(Buffer.concat([BIG, Buffer.from('end')]))).toBe(true);

    const second = await listening(send, { input: Readable.from(['text']), name: 'note' });
    await receive({ ticket: second.ticket, directory });
    expect(contentsOf(directory)).toEqual({ note: 'text' });
  });

  test('is read no faster than the receiver takes it', async () => {
    let given = 0;
    async function* endless() {
      for (; given < 200; given++) yield BIG.subarray(0, MIB);
    }
    const { ticket, done, stop } = await listening(send, { input: endless() });
    const stuck = new Writable({ write() {} });
    const receiving = receive({ ticket, output: stuck, signal: stop.signal });
    await until(() => stuck.writableLength > 0);
    await expect(receive({ ticket, output: stuck })).rejects.toMatchObject({
      code: 'ERR_TRANSFER_BUSY',
    });
    for (let before; before !== given;) {
      before = given;
      await new Promise((resolve) => setTimeout(resolve, 200));
    }
    expect(given).toBeLessThan(64);
    stop.abort();
    await Promise.allSettled([done, receiving]);
  });

  test('that breaks off fails both ends, and gets no real name', async () => {
    async function* broken() {
      yield Buffer.from('half');
      throw new Error('the tape broke');
    }
    const directory = folderWith();
    const { ticket, done } = await listening(send, { input: broken() });
    await expect(receive({ ticket, directory })).rejects.toThrow('The sender could not read stdin');
    await expect(done).rejects.toThrow('the tape broke');
    expect(fs.readdirSync(directory)).toHaveLength(partialsIn(directory).length);
  });

  test('is all that an output takes, beside a single file', async () => {
    const { ticket } = await listening(send, { paths: [folderWith({ a: '' })] });
    await expect(receive({ ticket, output: new PassThrough() })).rejects.toMatchObject({
      code: 'ERR_TRANSFER_NOT_ONE_FILE',
    });
  });
});

test('a signal stops either end with its reason, and the other end is told', async () => {
  const { ticket, done, stop } = await listening(send, { paths: [folderWith()] });
  const confirm = () => (stop.abort('enough'), new Promise(() => {}));
  await expect(receive({ ticket, directory: folderWith(), confirm })).rejects.toMatchObject({
    code: 'ERR_TRANSFER_CANCELLED',
    side: 'peer',
  });
  await expect(done).rejects.toBe('enough');
  await expect(receive({ ticket, directory: folderWith(), signal: stop.signal })).rejects.toBe(
    'enough',
  );
});

test.each([
  [send, { paths: ['x'], onTicket() {}, overwrite: true }, 'no option "overwrite"'],
  [send, { paths: ['x'] }, 'give one of them'],
  [send, { paths: 'x', onTicket() {} }, '"paths" must be an array'],
  [send, { input: Readable.from([]), name: '../x', onTicket() {} }, '"name"'],
  [receive, { ticket: 'x' }, '"directory"'],
  [receive, { ticket: 'x', directory: '.', port: 1 }, 'is for the end that listens'],
  [receive, { ticket: 'x', directory: '.', overwrite: 'no' }, 'must be a boolean'],
])('a wrong option is named: %#', async (run, options, message) => {
  await expect(run(options)).rejects.toThrow(message);
});

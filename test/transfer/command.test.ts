import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { progressLine } from '../../src/cli/progress.ts';
import { listOffer } from '../../src/cli/receive-list.ts';
import { runCli, startCli, startProcess } from '../support/cli.ts';
import { contentsOf, entry, folderWith, partialsIn, scriptedSender } from '../support/transfer.ts';
import { until } from '../support/udp.ts';

async function startListener(args, options = {}) {
  const running = startCli([...args, '--host', '127.0.0.1'], options);
  const [, ticket] = await running.waitFor(/^(hw1[a-z2-7]+)\n/);
  return { ...running, ticket };
}

test('send prints the ticket first, and receive takes it in pieces', async () => {
  const [cwd, out] = [folderWith({ 'photos/a.jpg': 'jpeg' }), folderWith()];
  const { ticket, exited } = await startListener(['send', 'photos/'], { cwd });
  const [unasked, cut] = await Promise.all([
    runCli(['receive', ticket, '--out', out]),
    runCli(['receive', ticket.slice(0, -3), '--out', out, '--yes']),
  ]);
  expect(unasked).toMatchObject({ status: 2, stderr: expect.stringMatching(/no terminal.*--yes/) });
  expect(cut).toMatchObject({ status: 2, stderr: expect.stringContaining('cut short') });

  const pieces = [ticket.slice(0, 30), `${ticket.slice(30, 60)}\n ${ticket.slice(60)}`];
  const received = await runCli(['receive', ...pieces, '--out', out, '--yes']);
  expect(received).toMatchObject({ status: 0, stdout: '' });
  expect(received.stderr).toMatch(/offers 1 file, 4 B:\n +4 B {2}photos\/a\.jpg\nReceived 1 file/);
  expect(await exited).toMatchObject({ status: 0, stdout: `${ticket}\n` });
  expect(contentsOf(out)).toEqual(contentsOf(cwd));
});

test('standard input goes to standard output, with the ticket in a file', async () => {
  const input = randomBytes(300_000);
  const { ticket, exited } = await startListener(['send', '-'], { input });
  const cwd = folderWith({ ticket: Buffer.from(`\ufeff${ticket}\r\n`, 'utf16le') });
  const { status, stdoutBytes } = await runCli(['receive', '@ticket', '--yes'], { cwd });
  expect([status, stdoutBytes.equals(input), (await exited).status]).toEqual([0, true, 0]);
});

test('neither end exits 0 because its standard output was closed', async () => {
  const cwd = folderWith({ a: 'content' });
  const { ticket } = await startListener(['send', 'a'], { cwd });
  for (const args of [
    ['receive', ticket, '--yes', '--out', '-'],
    ['send', 'a', '--host', '127.0.0.1'],
  ]) {
    const { child, exited } = startCli(args, { cwd });
    child.stdout.destroy();
    expect(await exited).toMatchObject({ status: 1, stderr: expect.stringContaining('EPIPE') });
  }
});

test('long names cannot push another off the screen', () => {
  let shown = '';
  const stderr = { columns: 80, write: (text) => (shown += text) };
  const spy = vi.spyOn(process, 'stderr', 'get').mockReturnValue(stderr);
  onTestFinished(() => spy.mockRestore());
  const long = Array.from({ length: 14 }, (_, index) => entry(`${index}`.padEnd(255)));
  expect(listOffer({ entries: [entry('.profile'), ...long] }, 15)).toBe(false);
  expect(shown).toMatch(/\.profile\n.* and 11 others\n$/s);
});

test('the receiver can be the one that listens', async () => {
  const [cwd, out] = [folderWith({ a: 'new' }), folderWith({ a: 'old' })];
  const { ticket, exited } = await startListener(['receive', '--listen', '--yes', '--overwrite'], {
    cwd: out,
  });
  expect(await runCli(['send', 'a', '--to', ticket], { cwd })).toMatchObject({ status: 0 });
  expect(await exited).toMatchObject({ status: 0 });
  expect(contentsOf(out)).toEqual({ a: 'new' });
});

test('names are shown with their control characters escaped', async () => {
  const ticket = await scriptedSender([entry('a\x1b[2J\r\u202e')], ({ sendFile }) =>
    sendFile(0, ''),
  );
  const { status, stderr } = await runCli(['receive', ticket, '--yes'], { cwd: folderWith() });
  expect([status, stderr]).toEqual([0, expect.stringContaining('  a\\u{1b}[2J\\u{d}\\u{202e}\n')]);
  expect(stderr).not.toContain('\x1b');
});

test.each([
  ['SIGKILL', 'receiver', []],
  ['SIGKILL', 'sender', ['--tcp']],
  ['SIGINT', 'receiver', []],
])('after %s of the %s, only what is missing is sent', async (signal, victim, flags) => {
  const [cwd, out] = [folderWith({ big: randomBytes(6_000_000) }), folderWith()];
  // A hole makes it too long to finish, and is cut off again before the second attempt.
  fs.truncateSync(join(cwd, 'big'), 2 ** 34);
  let sender = await startListener(['send', 'big'], { cwd });
  const receiver = startCli(['receive', sender.ticket, '--out', out, '--yes', ...flags]);
  await until(() => partialsIn(out).some((path) => fs.statSync(path).size > 3_000_000));
  await (victim === 'sender' ? sender : receiver).stop(signal);
  const { status, stderr } = await receiver.exited;
  expect(status).toBe(signal === 'SIGINT' ? 130 : victim === 'sender' ? 1 : null);
  if (status !== null) expect(stderr).toContain('What has arrived is kept');
  expect(fs.readdirSync(out)).not.toContain('big');

  const kept = fs.statSync(partialsIn(out)[0]).size;
  fs.truncateSync(join(cwd, 'big'), kept + 3_000_000);
  if (victim === 'sender') sender = await startListener(['send', 'big'], { cwd });
  const second = await runCli(['receive', sender.ticket, '--out', out, '--yes']);
  const [, had, total] = /Resuming: ([\d.]+) MB of ([\d.]+) MB/.exec(second.stderr);
  expect(total - had).toBeCloseTo(3, 0);
  expect([second.status, (await sender.exited).status]).toEqual([0, 0]);
  expect(contentsOf(out)).toEqual(contentsOf(cwd));
});

test('the bar shows speed and time left, and fits the terminal', () => {
  const state = { label: 'Sending', value: 250e6, total: 1e9, speed: 5e6 };
  expect(progressLine(state, 80)).toBe(
    'Sending [####------------] 25%  250.0 MB of 1.0 GB  5.0 MB/s  2m 30s left',
  );
  expect(progressLine(state, 30)).toHaveLength(29);
  expect(progressLine({ ...state, total: undefined }, 80)).toBe('Sending 250.0 MB  5.0 MB/s');
});

test('the example sends a folder', async () => {
  const [source, out] = [folderWith({ 'photos/a.jpg': 'jpeg' }), folderWith()];
  const args = ['examples/transfer.js', join(source, 'photos'), out];
  expect(await startProcess(process.execPath, args).exited).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^On offer: photos, photos\/a\.jpg\n[^]*Received 4 bytes\n$/),
  });
  expect(contentsOf(out)).toEqual(contentsOf(source));
});

import * as fs from 'node:fs';
import { createHash } from 'node:crypto';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { deferred } from '../../src/node/quic/deferred.ts';
import { receive, send } from '../../src/transfer/index.ts';
import { authenticate } from '../../src/transfer/peer/authenticate.ts';
import { dialTicket } from '../../src/transfer/peer/dial.ts';
import { listenForPeers } from '../../src/transfer/peer/listen.ts';
import { formatTicket, parseTicket } from '../../src/transfer/ticket.ts';
import { entryCodec, positionCodec } from '../../src/transfer/wire/messages.ts';

const LOOPBACK = { host: '127.0.0.1' };

/** A folder that lasts as long as the test, with these files. A path that ends in `/` is a folder. */
export function folderWith(files = {}) {
  const root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'hushwire-transfer-')));
  onTestFinished(() => fs.rmSync(root, { recursive: true, force: true }));
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(path.endsWith('/') ? join(root, path) : dirname(join(root, path)), {
      recursive: true,
    });
    if (!path.endsWith('/')) fs.writeFileSync(join(root, path), content);
  }
  return root;
}

/** What is in a folder: short files as text, long ones as their SHA-256, and folders with a `/`. */
export function contentsOf(root, prefix = '') {
  const entries = fs.readdirSync(root, { withFileTypes: true }).flatMap((entry) => {
    const [local, path] = [join(root, entry.name), prefix + entry.name];
    if (entry.isSymbolicLink()) return [[path, 'a link']];
    if (entry.isDirectory())
      return [[`${path}/`, ''], ...Object.entries(contentsOf(local, `${path}/`))];
    const bytes = fs.readFileSync(local);
    return [
      [path, bytes.length < 100 ? `${bytes}` : createHash('sha256').update(bytes).digest('hex')],
    ];
  });
  return Object.fromEntries(entries);
}

/** The partial files directly in a folder. */
export const partialsIn = (folder) =>
  fs
    .readdirSync(folder)
    .filter((name) => name.endsWith('.part'))
    .map((name) => join(folder, name));

/** Starts `send` or `receive` as the listener, on loopback, for as long as the test runs. */
export async function listening(run, options) {
  const ticket = deferred<string>();
  const stop = new AbortController();
  const events = [];
  const done = run({
    ...LOOPBACK,
    onTicket: ticket.resolve,
    onEvent: (event) => events.push(event),
    signal: stop.signal,
    ...options,
  });
  done.catch(ticket.reject);
  onTestFinished(() => (stop.abort(), done.catch(() => {})));
  return { ticket: await ticket.promise, done, events, stop };
}

/** Sends `paths` to `directory`, and gives the receiver's result once both ends have finished. */
export async function transfer(paths, directory, options = {}) {
  const { ticket, done } = await listening(send, { paths });
  const result = await receive({ ticket, directory, ...options });
  await done;
  return result;
}

/** An entry of a list. */
export const entry = (path, size = 0, type = 'file') => ({
  type,
  path,
  size,
  mode: 0o644,
  modified: 0,
});

/** The ticket of a sender that offers `entries` and then does whatever `script` does. */
export async function scriptedSender(entries, script = async () => {}) {
  const listener = await listenForPeers('sender', LOOPBACK);
  onTestFinished(() => listener.close());
  (async () => {
    const { channel, digests, link } = await listener.sessions.take();
    channel.signal.addEventListener('abort', () => link.destroy());
    await channel.sendList('entries', entryCodec, entries);
    await channel.receiveList('check', positionCodec, () => {});
    await channel.receiveList('want', positionCodec, () => {});
    async function sendFile(index, content) {
      const digest = digests.ofContent({ index, offset: 0 });
      digest.update(Buffer.from(content));
      await channel.send('data', Buffer.from(content));
      await channel.send('digest', digest.finish());
    }
    await script({ channel, sendFile });
    await channel.receive('done');
    await link.destroy();
  })().catch(() => {});
  return formatTicket(listener.ticket);
}

/** A connection to a ticket's address that has proved nothing. */
export async function strangerAt(ticket, transport) {
  const link = await dialTicket(parseTicket(ticket), { transport });
  onTestFinished(() => link.destroy());
  return link;
}

/** A receiver that has proved the secret and read the list, for a test to drive. */
export async function scriptedReceiver(ticket) {
  const session = await authenticate(
    await strangerAt(ticket, 'quic'),
    'receiver',
    parseTicket(ticket),
  );
  await session.channel.receiveList('entries', entryCodec, () => {});
  return session;
}

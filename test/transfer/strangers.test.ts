import { createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect as connectTcp, createServer } from 'node:net';
import { join } from 'node:path';
import { connect as connectNodeTls } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { generateIdentity, listenTls } from '../../src/index.ts';
import { receive, send } from '../../src/transfer/index.ts';
import { MAX_STRANGERS } from '../../src/transfer/limits.ts';
import { TLS_OPTIONS } from '../../src/transfer/peer/link.ts';
import { formatTicket, parseTicket } from '../../src/transfer/ticket.ts';
import { messageHeader, positionCodec } from '../../src/transfer/wire/messages.ts';
import * as support from '../support/transfer.ts';
import { until } from '../support/udp.ts';

const { contentsOf, folderWith, listening, scriptedReceiver, strangerAt } = support;
const altered = (ticket, changes) => formatTicket({ ...parseTicket(ticket), ...changes });
const addressOf = (ticket) => parseTicket(ticket).addresses[0];
const secretFile = () => [join(folderWith({ 'secret-name': 'content' }), 'secret-name')];
const startSender = () => listening(send, { paths: secretFile() });
const message = (type, body) => Buffer.concat([messageHeader(type, body.length), body]);
const WRONG_SECRET = message('abort', Buffer.of(1));

async function expectStillServes({ ticket, done }, transport) {
  const directory = folderWith();
  await Promise.all([receive({ ticket, directory, transport }), done]);
  expect(contentsOf(directory)).toEqual({ 'secret-name': 'content' });
}

/** All that the other end says before it hangs up. */
async function answerTo(stream, bytes) {
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(chunk)).write(bytes);
  await new Promise((resolve) => stream.on('end', resolve).on('error', resolve));
  return Buffer.concat(chunks);
}

function proofFor(ticket, role, exported) {
  return createHmac('sha256', parseTicket(ticket).secret).update(role).update(exported).digest();
}
const LABEL = 'EXPORTER-hushwire-transfer-proof';

describe.each(['quic', 'tcp'])('over %s', (transport) => {
  test('a wrong secret is refused, and reported once', async () => {
    const sender = await startSender();
    const ticket = altered(sender.ticket, { secret: randomBytes(16) });
    for (let i = 0; i < 2; i++) {
      await expect(receive({ ticket, directory: folderWith(), transport })).rejects.toMatchObject({
        code: 'ERR_TRANSFER_WRONG_SECRET',
      });
    }
    await expectStillServes(sender, transport);
    expect(sender.events.map(({ type }) => type)).toEqual(['listed', 'refused', 'connected']);
  });

  test('a receiver that listens refuses a sender with a wrong secret', async () => {
    const directory = folderWith();
    const receiver = await listening(receive, { directory });
    const ticket = altered(receiver.ticket, { secret: randomBytes(16) });
    await expect(send({ ticket, paths: secretFile(), transport })).rejects.toMatchObject({
      code: 'ERR_TRANSFER_WRONG_SECRET',
    });
    expect(contentsOf(directory)).toEqual({});
  });

  test("another key at the ticket's address is refused", async () => {
    const [sender, other] = [await startSender(), await startSender()];
    const ticket = altered(sender.ticket, { addresses: [addressOf(other.ticket)] });
    await expect(receive({ ticket, directory: folderWith(), transport })).rejects.toMatchObject({
      code: 'ERR_TRANSFER_WRONG_KEY',
    });
    expect(other.events.map(({ type }) => type)).toEqual(['listed']);
  });

  test('a stranger learns nothing, whatever it says', async () => {
    const sender = await startSender();
    const elsewhere = (await strangerAt(sender.ticket, transport)).exportKey(LABEL);
    for (const [bytes, answer] of [
      [message('proof', proofFor(sender.ticket, 'receiver', elsewhere)), WRONG_SECRET],
      [message('proof', Buffer.alloc(0)), WRONG_SECRET],
      [message('want', Buffer.of(0, 0)), Buffer.alloc(0)],
      [message('done', Buffer.alloc(0)), Buffer.alloc(0)],
      [Buffer.from('GET / HTTP/1.1\r\n\r\n'), Buffer.alloc(0)],
    ]) {
      const stream = await (await strangerAt(sender.ticket, transport)).stream();
      expect(await answerTo(stream, bytes)).toEqual(answer);
    }
    await expectStillServes(sender, transport);
  });

  test('strangers that say nothing are pushed out, and keep nobody waiting', async () => {
    const sender = await startSender();
    const oldest = await (await strangerAt(sender.ticket, transport)).stream();
    const pushedOut = answerTo(oldest, messageHeader('ping', 0));
    for (let i = 0; i < MAX_STRANGERS; i++) await strangerAt(sender.ticket, transport);
    expect(await pushedOut).toHaveLength(0);
    await expectStillServes(sender, transport);
  });
});

test('node:tls can prove the secret as the docs say, and only with TLS 1.3', async () => {
  const { ticket } = await startSender();
  // The pin is not what this tests.
  const options = {
    ...addressOf(ticket),
    ALPNProtocols: TLS_OPTIONS.alpn,
    rejectUnauthorized: false,
  };
  const old = connectNodeTls({ ...options, maxVersion: 'TLSv1.2' });
  await expect(once(old, 'secureConnect')).rejects.toThrow(/protocol version/);

  const socket = connectNodeTls(options);
  onTestFinished(() => socket.destroy());
  await once(socket, 'secureConnect');
  const exported = socket.exportKeyingMaterial(32, LABEL);
  let answer = Buffer.alloc(0);
  socket.on('data', (chunk) => (answer = Buffer.concat([answer, chunk])));
  socket.write(message('proof', proofFor(ticket, 'receiver', exported)));
  await until(() => answer.includes('secret-name'));
  expect(answer.subarray(0, 36)).toEqual(message('proof', proofFor(ticket, 'sender', exported)));
});

test('a sender that dials names no file to a listener that only sends its proof back', async () => {
  const identity = await generateIdentity({ names: ['localhost'] });
  await using listener = await listenTls({ ...TLS_OPTIONS, host: '127.0.0.1', identity });
  const { fingerprint } = identity;
  const ticket = formatTicket({
    listener: 'receiver',
    fingerprint,
    secret: randomBytes(16),
    addresses: [listener.address],
  });
  const refused = expect(
    send({ ticket, paths: secretFile(), transport: 'tcp' }),
  ).rejects.toMatchObject({ code: 'ERR_TRANSFER_WRONG_SECRET' });
  const socket = await listener.accept();
  const [proof] = await once(socket, 'data');
  expect(await answerTo(socket, proof)).toEqual(WRONG_SECRET);
  socket.destroy();
  await refused;
});

test('the race goes on past an address with another key, and falls back to TCP', async () => {
  const [sender, other] = [await startSender(), await startSender()];
  const tcpOnly = createServer((near) => {
    const far = connectTcp(addressOf(sender.ticket));
    near
      .on('error', () => {})
      .pipe(far.on('error', () => {}))
      .pipe(near);
  });
  await once(tcpOnly.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void tcpOnly.close());
  const addresses = [addressOf(other.ticket), { host: '127.0.0.1', port: tcpOnly.address().port }];
  await expectStillServes({ ...sender, ticket: altered(sender.ticket, { addresses }) });
  expect(sender.events.at(-1)).toMatchObject({ type: 'connected', transport: 'tcp' });
});

test('a sender that has gone is reported with its address', async () => {
  const { ticket, stop, done } = await startSender();
  stop.abort();
  await done.catch(() => {});
  await expect(receive({ ticket, directory: folderWith(), transport: 'tcp' })).rejects.toThrow(
    `Cannot reach the sender at 127.0.0.1:${addressOf(ticket).port}`,
  );
});

test.each([
  ['a file that is not listed', [{ index: 1, offset: 0 }]],
  ['bytes past the end', [{ index: 0, offset: 8 }]],
  ['one file over and over', Array(2).fill({ index: 0, offset: 7 })],
])('a receiver that asks for %s is cut off', async (_, positions) => {
  const sender = await startSender();
  const { channel, link } = await scriptedReceiver(sender.ticket);
  await channel.sendList('check', positionCodec, positions);
  await expect(channel.receive('digest')).rejects.toMatchObject({
    code: 'ERR_TRANSFER_PROTOCOL',
    side: 'peer',
  });
  await link.destroy();
  await expectStillServes(sender);
});

test('a receiver that has stalled gives way to the next', async () => {
  const sender = await startSender();
  const { channel } = await scriptedReceiver(sender.ticket);
  await expectStillServes(sender);
  expect(channel.signal.reason.code).toBe('ERR_TRANSFER_REPLACED');
});

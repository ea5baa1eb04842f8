// Stored sessions, transfer tickets, and a transfer's messages and list of files.
import { createHash } from 'node:crypto';
import { Duplex } from 'node:stream';
import { decodeSession, encodeSession } from '../../../src/tls/session/session.ts';
import { receiveEntries } from '../../../src/transfer/receiver/names.ts';
import { formatTicket, parseTicket } from '../../../src/transfer/ticket.ts';
import { Channel } from '../../../src/transfer/wire/channel.ts';
import { encodeItems, entryCodec, messageHeader } from '../../../src/transfer/wire/messages.ts';
import { identity, now } from '../blind.ts';
import { parsers } from '../parsers.ts';
import { stuckStore } from '../setups.ts';
import { converseTls } from '../tls.ts';

const sessionStore = stuckStore();
await converseTls({ client: { sessionStore } });
const session = sessionStore.value;

const addresses = ['192.0.2.1', '2001:db8::1', 'a.example'].map((host) => ({ host, port: 1 }));
const secret = new Uint8Array(16);
const ticket = formatTicket({
  listener: 'sender',
  fingerprint: identity.fingerprint,
  secret,
  addresses,
});
const address = Buffer.from('0e04c000020101bb00036162630001', 'hex');

/** A ticket around any body, with the right checksum. */
function sealed(body) {
  const checksum = createHash('sha256').update('hw1').update(body).digest().subarray(0, 4);
  const bits = [...body, ...checksum].map((byte) => byte.toString(2).padStart(8, '0')).join('');
  const digit = (group) => 'abcdefghijklmnopqrstuvwxyz234567'[parseInt(group.padEnd(5, '0'), 2)];
  return `hw1${bits.replace(/.{1,5}/g, digit)}`;
}

const message = (type, body = Buffer.alloc(0)) =>
  Buffer.concat([messageHeader(type, body.length), body]);
const entry = (type, path, size) => ({ type, path, size, mode: 0o644, modified: 1000 });
const entries = [entry('folder', 'a', 0), entry('file', 'a/b', 5), entry('file', 'a/é', 0)];
const list = [...encodeItems(entries, entryCodec)].map((body) => message('entries', body));

export const { seeds, reaches, run } = parsers({
  session: {
    seeds: [session],
    parse(data) {
      const decoded = decodeSession(data, now());
      return decoded && encodeSession(decoded);
    },
  },
  'stored session': {
    seeds: [session],
    async parse(value) {
      await converseTls({ client: { sessionStore: { put() {}, take: () => value } } });
      return true;
    },
  },
  'ticket text': { seeds: [ticket], parse: (text) => parseTicket(Buffer.from(text).toString()) },
  'ticket body': {
    seeds: [Buffer.concat([Buffer.alloc(49), address])],
    parse: (body) => parseTicket(sealed(body)),
  },
  'file list': {
    seeds: [[message('ping'), ...list, message('entries')], message('abort', Buffer.of(1, 65))],
    async parse(...chunks) {
      const stream = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
      for (const chunk of [...chunks, null]) stream.push(chunk);
      try {
        return (await receiveEntries(new Channel(stream, 'sender'))).toOffer();
      } finally {
        stream.destroy();
      }
    },
  },
});

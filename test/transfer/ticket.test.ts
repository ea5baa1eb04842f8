import fc from 'fast-check';
import { expect, test } from 'vitest';
import { reachableAddresses } from '../../src/transfer/peer/listen.ts';
import { formatTicket, parseTicket } from '../../src/transfer/ticket.ts';

const ticket = {
  listener: 'sender',
  fingerprint: `sha256//${Buffer.alloc(32, 1).toString('base64')}`,
  secret: new Uint8Array(16).fill(2),
  addresses: [
    { host: '192.0.2.7', port: 4433 },
    { host: '2001:db8::1', port: 4433 },
    { host: 'home.example', port: 443 },
  ],
};
// Made from the description in the docs with Python's base64 and hashlib.
const STORED =
  'hw1aaaqcaibaeaqcaibaeaqcaibaeaqcaibaeaqcaibaeaqcaibaeaqcaqcaibaeaqcaibaeaqcaibaearkataaaaqhcfiqmiabbw4aaaaaaaaaaaaaaaaaaairkeaay2dpnvss4zlymfwxa3dfag5tjemi3e';
const invalid = expect.objectContaining({ code: 'ERR_TICKET_INVALID' });

test('a ticket of version 1 is written and read as it always was', () => {
  expect(formatTicket(ticket)).toBe(STORED);
  expect(parseTicket(STORED)).toEqual(ticket);
});

test.each([
  ['spaces', ` ${STORED.replace(/.{10}/g, '$& ')} `],
  ['line breaks', `${STORED.slice(0, 70)}\r\n  ${STORED.slice(70)}\n`],
  ['quotes', `“${STORED}”`],
  ['capitals', STORED.toUpperCase()],
  ['invisible characters', `\ufeff${STORED.slice(0, 9)}\u200b\u00ad\u00a0${STORED.slice(9)}`],
])('a ticket may be pasted with %s', (_, pasted) => {
  expect(parseTicket(pasted)).toEqual(ticket);
});

test('every truncation, and a slip in any one place, is refused', () => {
  for (let i = 0; i < STORED.length; i++) {
    const [before, after] = [STORED.slice(0, i), STORED.slice(i + 1)];
    const slips = ['', 'a', 'b', '0', STORED[i].repeat(2)].filter((slip) => slip !== STORED[i]);
    for (const text of [before, ...slips.map((slip) => before + slip + after)]) {
      expect(() => parseTicket(text), text).toThrow(invalid);
    }
  }
});

test('the error says what is wrong, and does not repeat the ticket', () => {
  expect(() => parseTicket('photos/')).toThrow('That is not a ticket');
  expect(() => parseTicket(STORED.replace('hw1', 'hw2'))).toThrow('newer Hushwire');
  expect(() => parseTicket(STORED.slice(0, -1))).toThrow(
    /^The ticket is mistyped or cut short\. Copy all of it again$/,
  );
});

test.each([
  ['no address', []],
  ['too many addresses', Array(9).fill(ticket.addresses[0])],
  ['an escape in a host', [{ host: '\x1b[2J', port: 1 }]],
  ['port 0', [{ host: '::1', port: 0 }]],
])('a ticket with a good checksum and %s is refused', (_, addresses) => {
  expect(() => parseTicket(formatTicket({ ...ticket, addresses }))).toThrow(invalid);
});

test('any other text is refused with the typed error', () => {
  const refuses = (text) => void expect(() => parseTicket(`hw1${text}`)).toThrow(invalid);
  fc.assert(fc.property(fc.string({ unit: 'binary' }), refuses), { seed: 1 });
});

test('a ticket lists the addresses that another machine could dial, with bridges last', () => {
  const interfaces = () => ({
    lo: [{ address: '127.0.0.1', family: 'IPv4', internal: true }],
    docker0: [{ address: '198.51.100.1', family: 'IPv4' }],
    eth0: [
      { address: 'fe80::1', family: 'IPv6', scopeid: 2 },
      { address: '2001:db8::1', family: 'IPv6', scopeid: 0 },
      { address: '192.0.2.7', family: 'IPv4' },
    ],
  });
  const hosts = (host, list = interfaces) =>
    reachableAddresses({ host, port: 1 }, list).map((each) => each.host);
  expect(hosts('::')).toEqual(['192.0.2.7', '2001:db8::1', '198.51.100.1']);
  expect(hosts('0.0.0.0')).toEqual(['192.0.2.7', '198.51.100.1']);
  expect(hosts('::1')).toEqual(['::1']);
  expect(hosts('::', () => ({}))).toEqual(['127.0.0.1']);
});

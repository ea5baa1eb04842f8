import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { KeyLog } from '../../src/inspect/index.ts';
import { MAX_KEY_LOG_CONNECTIONS } from '../../src/inspect/limits.ts';
import { decodeAll, only, pingPong, problems, texts } from './traffic.ts';

const { sent, lines } = await pingPong({ client: { cipherSuites: ['TLS_AES_256_GCM_SHA384'] } });
const text = lines.join('');
const secret = lines.find((line) => line.startsWith('SERVER_TRAFFIC'));
const spoilt = secret.replace(/\w{96}/, '0'.repeat(96));
const decodeWith = (content) => decodeAll({ sent }, { keyLog: new KeyLog(content) });

test.each([
  ['CRLF', text.replaceAll('\n', '\r\n')],
  ['CR', text.replaceAll('\n', '\r')],
  ['comments and empty lines', `# Secrets\n\n${text}# ${spoilt}#${spoilt}`],
  ['upper-case hexadecimal', text.toUpperCase()],
  [
    'unknown labels',
    `${text}NEW_${spoilt}RSA 0011223344556677 00\nconstructor ${secret.slice(24)}`,
  ],
  ['tabs and spaces', text.replaceAll(' ', ' \t').replaceAll('\n', ' \n  ')],
  ['a long run of line separators', `${'\u2028'.repeat(200_000)}\n${text}`],
  ['no last newline', text.replace(secret, '') + secret.trim()],
  ['a byte-order mark', Buffer.from(`\ufeff${text}`)],
  ['UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ...[5, 24, 50, 89, 120, 153].map((cut) => [
    `a last line cut at ${cut}`,
    text + spoilt.slice(0, cut),
  ]),
])('a key log with %s works', async (_, content) => {
  const events = await decodeWith(content);
  expect([texts(events), problems(events)]).toEqual([['ping', 'pong'], []]);
});

test('a secret that is only half written counts as missing', async () => {
  const events = await decodeWith(text.replace(secret, '') + secret.slice(0, -20));
  expect(texts(events)).toEqual(['ping', '']);
  expect(only(events, 'problem')).toMatchObject([
    { message: 'The key log has no SERVER_TRAFFIC_SECRET_0' },
  ]);
});

test('a key log shows no secret when it is inspected', () => {
  const keyLog = new KeyLog(text);
  expect(keyLog.size).toBe(1);
  expect(inspect(keyLog, { showHidden: true, depth: 9 }) + JSON.stringify(keyLog)).not.toMatch(
    /[\da-f]{16}/,
  );
});

const randomOf = (index) => `${index}`.padStart(64, '0');

test.each([
  ['connections', MAX_KEY_LOG_CONNECTIONS, 'ECH_SECRET', 32],
  ['bytes', 1024, 'ECH_CONFIG', 65_536],
])('past the limit on %s the oldest is forgotten', (_, fitting, label, length) => {
  const [keyLog, value] = [new KeyLog(), '00'.repeat(length)];
  const lines = Array.from({ length: fitting + 1 }, (_, i) => `${label} ${randomOf(i)} ${value}\n`);
  while (lines.length > 0) keyLog.add(lines.splice(-500).reverse().join(''));
  expect(keyLog.size).toBe(fitting);
  expect(keyLog.secret(randomOf(fitting), label)).toBeUndefined();
  expect(keyLog.secret(randomOf(0), label)).toHaveLength(length);
});

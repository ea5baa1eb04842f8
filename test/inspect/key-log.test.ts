import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { KeyLog } from '../../src/inspect/index.ts';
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

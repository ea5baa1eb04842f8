import { isIP } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatIpAddress, parseIpAddress } from '../../src/codec/ip-address.ts';

test.each([
  ['192.0.2.1', '192.0.2.1'],
  ['0:0:0:0:0:0:0:1', '::1'],
  ['::', '::'],
  ['2001:0DB8::', '2001:db8::'],
  ['2001:db8:0:1:1:1:1:1', '2001:db8:0:1:1:1:1:1'],
  ['2001:db8:0:0:1:0:0:1', '2001:db8::1:0:0:1'],
  ['2001:0:0:10:0:0:0:1', '2001:0:0:10::1'],
  ['::ffff:c000:201', '::ffff:192.0.2.1'],
  ['64:ff9b::192.0.2.1', '64:ff9b::c000:201'],
])('%s is written %s', (text, canonical) => {
  expect(formatIpAddress(parseIpAddress(text))).toBe(canonical);
});

test.each(['', '1.2.3', '1.2.3.256', '01.2.3.4', '1.2.3.4\n', '[::1]', '::1%eth0', '1.2.3.4::'])(
  '%j is not an address',
  (text) => expect(parseIpAddress(text)).toBeUndefined(),
);

test('agrees with Node on what is an address', () => {
  const piece = fc.constantFrom(':', ':', '::', '0', 'a:', 'ffff:', '1:2:3:', '12345', '1.2.3.4');
  const text = fc.array(piece, { maxLength: 7 }).map((pieces) => pieces.join(''));
  const agrees = (each) => (parseIpAddress(each) !== undefined) === (isIP(each) !== 0);
  fc.assert(fc.property(text, agrees), { seed: 1, numRuns: 3000 });
});

test('any address reads back as written', () => {
  const bytes = fc.array(fc.constantFrom(0, 0, 0, 1, 255), { minLength: 16, maxLength: 16 });
  const property = fc.property(bytes, (list) => {
    expect([...parseIpAddress(formatIpAddress(Uint8Array.from(list)))]).toEqual(list);
  });
  fc.assert(property, { seed: 1 });
});

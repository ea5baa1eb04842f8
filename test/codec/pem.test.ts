import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readPem, writePem } from '../../src/codec/pem.ts';
import { TEXT_FORMS } from '../support/text-forms.ts';

const blocks = [
  { label: 'CERTIFICATE', data: new Uint8Array(100).fill(0xff) },
  {
    label: 'EC PRIVATE KEY',
    data: Uint8Array.of(1, 2),
    headers: { 'Proc-Type': '4,ENCRYPTED', 'DEK-Info': 'AES-128-CBC,00FF' },
  },
];
const pem = blocks.map(({ label, data, headers }) => writePem(label, data, headers)).join('');

test.each(Object.entries(TEXT_FORMS))('reads a file with %s', (_, change) => {
  expect(readPem(change(pem))).toEqual(blocks);
});

test('passes over a block that is commented out', () => {
  expect(readPem(writePem('OLD', Uint8Array.of(1)).replace(/^/gm, '# ') + '\n' + pem)).toEqual(
    blocks,
  );
});

test('finds no block in other text', () => {
  expect(readPem('----- hello -----')).toEqual([]);
});

test.each([
  ['cut short', pem.slice(0, -20), /block 2 \(EC PRIVATE KEY\) has no END line/],
  ['missing an END line', pem.replace('-----END CERTIFICATE-----', ''), /block 1 .* no END line/],
  ['missing its start', pem.slice(5), /block 1 .* no BEGIN line/],
  ['damaged', pem.replace('////', '/?//'), /not base64/],
])('says which block is %s', (_, text, message) => {
  expect(() => readPem(text)).toThrow(message);
});

test('any bytes read back as written', () => {
  const property = fc.property(fc.uint8Array({ size: 'medium' }), (data) => {
    expect(readPem(writePem('X509 CRL', data))).toEqual([{ label: 'X509 CRL', data }]);
  });
  fc.assert(property, { seed: 1 });
});

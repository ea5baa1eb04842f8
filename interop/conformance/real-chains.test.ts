import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { portableProvider } from '../../src/crypto/portable/provider.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { judge, vectorFolder } from './chains.ts';

const folder = vectorFolder('real-chains');
const rows = JSON.parse(readFileSync(join(folder, 'manifest.json'), 'utf8'));
const OUTCOMES = { valid: 'accepted', revoked: 'ERR_CERT_REVOKED', expired: 'ERR_CERT_EXPIRED' };

function run(row, overrides) {
  return judge({
    root: join(folder, row.root),
    chain: row.chain.map((path) => join(folder, path)),
    crls: row.crl ? [join(folder, row.crl)] : [],
    crlCheck: row.crl && 'leaf',
    name: row.host ?? undefined,
    time: new Date(row.time * 1000),
    ...overrides,
  });
}

test('the set has all 27 chains', () => {
  expect(rows).toHaveLength(27);
});

describe.each([nodeProvider, portableProvider])('with the $name provider', (provider) => {
  test.each(rows)('$chain.0 is $expect', async (row) => {
    expect(await run(row, { provider })).toBe(OUTCOMES[row.expect]);
  });
});

test.each(rows.filter((row) => row.expect === 'valid'))(
  '$chain.0 is refused for another name',
  async (row) => {
    expect(await run(row, { name: 'other.example' })).toBe('ERR_CERT_NAME_MISMATCH');
  },
);

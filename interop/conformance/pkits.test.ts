import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { judge, vectorFolder } from './chains.ts';

const folder = vectorFolder('pkits');
const { time, tests } = JSON.parse(readFileSync(join(folder, 'expected.json'), 'utf8'));

const cases = tests.filter(
  (each) =>
    each.initialPolicySet.join() === 'anyPolicy' &&
    !each.initialExplicitPolicy &&
    !each.initialPolicyMappingInhibit &&
    !each.initialInhibitAnyPolicy,
);

/** The valid cases that are refused on purpose. docs/verifiers.md gives the reasons. */
const REFUSED = {
  '4.1.4': 'ERR_CERT_WEAK_SIGNATURE',
  '4.1.5': 'ERR_CERT_WEAK_SIGNATURE',
  '4.14.30': 'ERR_CERT_REVOCATION_UNKNOWN',
};

/** The refusals that each section of the suite is about. */
const REASONS = {
  1: /(BAD|WEAK)_SIGNATURE/,
  2: /EXPIRED|NOT_YET_VALID/,
  3: /UNKNOWN_ISSUER/,
  4: /REVOKED|REVOCATION_UNKNOWN/,
  5: /REVOKED|NOT_A_CA/,
  6: /NOT_A_CA|PATH_LENGTH/,
  7: /KEY_USAGE|REVOCATION_UNKNOWN/,
  8: /POLICY/,
  9: /POLICY/,
  10: /POLICY/,
  11: /POLICY/,
  12: /POLICY/,
  13: /NAME_CONSTRAINT/,
  14: /REVOKED|REVOCATION_UNKNOWN/,
  15: /REVOKED|REVOCATION_UNKNOWN/,
  16: /CRITICAL_EXTENSION/,
};

function run({ certs, crls }) {
  const [root, ...rest] = certs.map((name) => join(folder, 'certs', name));
  const lists = crls.map((name) => join(folder, 'crls', name));
  return judge({ root, chain: rest.reverse(), crls: lists, time: new Date(time) });
}

const valid = cases.filter((each) => each.valid);
const invalid = cases.filter((each) => !each.valid);

test('93 valid and 121 invalid cases have the default policy inputs', () => {
  expect([valid.length, invalid.length]).toEqual([93, 121]);
});

describe('a valid path is accepted, unless it is one of the three that are not supported', () => {
  test.each(valid)('$id $title', async (each) => {
    expect(await run(each)).toBe(REFUSED[each.id] ?? 'accepted');
  });
});

describe('an invalid path is refused for the reason that its section tests', () => {
  test.each(invalid)('$id $title', async (each) => {
    expect(await run(each)).toMatch(REASONS[each.id.split('.')[1]]);
  });
});

import { describe, expect, test } from 'vitest';
import { readPem } from '../../src/codec/pem.ts';
import { createCa, daysFromNow, outcomeOf, peerWith } from '../support/identities.ts';

const root = createCa();
const ca = root.intermediate();
const leaf = ca.issue();
const sibling = ca.issue();
const impostor = createCa({ subject: ca.subject });
const [rootCrl, caCrl] = [root.crl(), ca.crl({ revoked: [sibling] })];

const judge = (options, peer = {}, subject = leaf) =>
  outcomeOf(root.verifier(options), peerWith([subject, ca], peer));

describe('CRLs', () => {
  test('pass a chain that they cover, as one PEM file or as DER', async () => {
    expect(await judge({ crls: rootCrl + caCrl })).toBe('accepted');
    expect(await judge({ crls: readPem(rootCrl + caCrl).map(({ data }) => data) })).toBe(
      'accepted',
    );
  });

  test('refuse a revoked leaf, and say when and why', async () => {
    await expect(root.verifier({ crls: caCrl })(peerWith([sibling, ca]))).rejects.toMatchObject({
      code: 'ERR_CERT_REVOKED',
      message: expect.stringMatching(/"CN=localhost" was revoked at 2.* \(keyCompromise\)/),
    });
  });

  test('refuse a revoked leaf even if it is itself trusted', async () => {
    const options = { roots: [ca.cert, sibling.cert], crls: caCrl };
    expect(await judge(options, {}, sibling)).toBe('ERR_CERT_REVOKED');
  });

  test('refuse what is beneath a revoked CA, even if that CA is among the roots', async () => {
    const crls = [root.crl({ revoked: [ca] }), caCrl];
    const roots = [ca.cert, root.cert];
    expect(await judge({ roots, crls })).toBe('ERR_CERT_REVOKED');
    expect(await outcomeOf(root.verifier({ roots, crls }), peerWith([leaf]))).toBe(
      'ERR_CERT_REVOKED',
    );
    expect(await judge({ roots, crls, crlCheck: 'leaf' })).toBe('accepted');
    expect(await judge({ roots, crls: caCrl })).toBe('accepted');

    const lower = ca.intermediate();
    const options = { roots: [lower.cert, ...roots], crls: [...crls, lower.crl()] };
    expect(await judge(options, {}, lower.issue())).toBe('ERR_CERT_REVOKED');
  });

  test('pass a chain whose roots have certified each other', async () => {
    const other = createCa();
    const roots = [other.intermediate({ subject: root.subject, key: root.key }).cert];
    roots.push(root.intermediate({ subject: other.subject, key: other.key }).cert);
    expect(await judge({ roots, crls: [rootCrl, caCrl] })).toBe('accepted');
  });

  test('cover the whole chain unless only the leaf is asked for', async () => {
    const crls = [root.crl({ revoked: [ca] }), caCrl];
    expect(await judge({ crls })).toBe('ERR_CERT_REVOKED');
    expect(await judge({ crls: caCrl })).toBe('ERR_CERT_REVOCATION_UNKNOWN');
    expect(await judge({ crls, crlCheck: 'leaf' })).toBe('accepted');
  });

  test.each([
    ['missing', () => []],
    ['out of date', () => ca.crl({ thisUpdate: daysFromNow(-3), nextUpdate: daysFromNow(-2) })],
    ['from the future', () => ca.crl({ thisUpdate: daysFromNow(1) })],
    ['signed by another key', () => impostor.crl({ revoked: [leaf] })],
  ])('leave the status unknown when %s, which refuses unless allowed', async (_, make) => {
    const crls = [rootCrl, make()].flat();
    expect(await judge({ crls })).toBe('ERR_CERT_REVOCATION_UNKNOWN');
    expect(await judge({ crls, allowUnknownRevocation: true })).toBe('accepted');
  });

  test('prove a revocation even when out of date, or beside a list that lacks it', async () => {
    const stale = ca.crl({
      revoked: [leaf],
      thisUpdate: daysFromNow(-3),
      nextUpdate: daysFromNow(-2),
    });
    expect(await judge({ crls: [caCrl, stale], allowUnknownRevocation: true })).toBe(
      'ERR_CERT_REVOKED',
    );
  });
});

describe('a stapled OCSP response', () => {
  const good = ca.ocsp(leaf);
  const revoked = ca.ocsp(leaf, { status: 'revoked' });
  const responder = (issuer, options) =>
    issuer.issue({
      subject: '/CN=ocsp',
      extensions: { extendedKeyUsage: 'OCSPSigning' },
      ...options,
    });
  const TRY_LATER = Uint8Array.of(0x30, 3, 0x0a, 1, 3);

  test.each([
    ['from the issuer', () => good],
    [
      'from a delegated responder',
      () => ca.ocsp(leaf, { signer: responder(ca), args: ['-resp_key_id'] }),
    ],
    ['that names the leaf by SHA-256', () => ca.ocsp(leaf, { args: ['-sha256'] })],
  ])('passes when it is good and %s', async (_, make) => {
    expect(await judge({ ocsp: 'required' }, { ocspResponse: make() })).toBe('accepted');
  });

  test('refuses a revoked leaf, unless OCSP is off', async () => {
    expect(await judge({}, { ocspResponse: revoked })).toBe('ERR_CERT_REVOKED');
    expect(await judge({ ocsp: 'off' }, { ocspResponse: revoked })).toBe('accepted');
  });

  test.each([
    ['is about another certificate', () => ca.ocsp(sibling)],
    ['is about the same serial number under another key', () => impostor.ocsp(leaf)],
    ['the leaf signed itself', () => ca.ocsp(leaf, { signer: leaf })],
    ["another CA's responder signed", () => ca.ocsp(leaf, { signer: responder(impostor) })],
    [
      'an expired responder signed',
      () => ca.ocsp(leaf, { signer: responder(ca, { notAfter: daysFromNow(-0.5) }) }),
    ],
    ['is signed with SHA-1', () => ca.ocsp(leaf, { args: ['-rmd', 'sha1'] })],
    ['has a bad signature', () => ca.ocsp(leaf, { args: ['-badsig'] })],
    ['is cut short', () => good.subarray(0, -1)],
  ])('is invalid when it %s', async (_, make) => {
    expect(await judge({}, { ocspResponse: make() })).toBe('ERR_CERT_OCSP_INVALID');
  });

  test.each([2, -0.5])('is invalid %d days from when it was made', async (days) => {
    expect(await judge({}, { ocspResponse: good, time: daysFromNow(days) })).toBe(
      'ERR_CERT_OCSP_INVALID',
    );
  });

  test('that does not know the leaf refuses unless allowed', async () => {
    const peer = { ocspResponse: ca.ocsp(leaf, { status: 'unknown' }) };
    expect(await judge({}, peer)).toBe('ERR_CERT_REVOCATION_UNKNOWN');
    expect(await judge({ allowUnknownRevocation: true }, peer)).toBe('accepted');
  });

  test("that only reports the responder's failure counts as none", async () => {
    expect(await judge({}, { ocspResponse: TRY_LATER })).toBe('accepted');
    expect(await judge({ ocsp: 'required' }, { ocspResponse: TRY_LATER })).toBe(
      'ERR_CERT_OCSP_REQUIRED',
    );
  });

  test('is demanded of a must-staple certificate', async () => {
    const strict = ca.issue({ extensions: { tlsfeature: 'status_request' } });
    expect(await judge({}, {}, strict)).toBe('ERR_CERT_OCSP_REQUIRED');
    expect(await judge({}, { ocspResponse: ca.ocsp(strict) }, strict)).toBe('accepted');
  });

  test("stands in for the leaf's CRL, but does not overrule one", async () => {
    expect(await judge({ crls: rootCrl }, { ocspResponse: good })).toBe('accepted');
    const crls = [rootCrl, ca.crl({ revoked: [leaf] })];
    expect(await judge({ crls }, { ocspResponse: good })).toBe('ERR_CERT_REVOKED');
  });
});

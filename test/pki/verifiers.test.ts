import { describe, expect, test, vi } from 'vitest';
import { dohVerifierFor, webPkiVerifier } from '../../src/node/pki/web-pki.ts';
import { CertificateError } from '../../src/pki/errors.ts';
import { runVerifier } from '../../src/pki/verifier.ts';
import { allOf, anyOf } from '../../src/pki/verifiers/combine.ts';
import { pinnedVerifier } from '../../src/pki/verifiers/pinned.ts';
import { skipVerify } from '../../src/pki/verifiers/skip.ts';
import { createCa, outcomeOf, peerWith } from '../support/identities.ts';

const ca = createCa();
const leaf = ca.issue();
const peer = peerWith([leaf, ca]);
const rightPin = pinnedVerifier([peer.fingerprint]);
const wrongPin = pinnedVerifier([peer.chain[1].fingerprint]);
const yes = () => true;

describe.each([
  ['alone', (verifier) => verifier],
  ['in allOf', (verifier) => allOf(yes, verifier)],
  ['in anyOf', (verifier) => anyOf(verifier)],
])('a verifier %s', (_, wrap) => {
  test.each([false, undefined, null, 1, 'true', {}, new Error('no')])(
    'refuses by returning %j',
    async (value) => {
      expect(
        await outcomeOf(
          wrap(async () => value),
          peer,
        ),
      ).toBe('ERR_CERT_REJECTED');
    },
  );

  test('keeps the code and message of a CertificateError that it throws', async () => {
    const refusal = new CertificateError('ERR_CERT_REVOKED', 'On our list');
    const error = await runVerifier(
      wrap(() => Promise.reject(refusal)),
      peer,
    ).catch((e) => e);
    expect(error).toMatchObject({ code: 'ERR_CERT_REVOKED', message: 'On our list' });
    expect(error).not.toBe(refusal);
  });
});

test('what a member of allOf throws is the cause, and later members do not run', async () => {
  const [cause, later] = [new Error('no'), vi.fn(yes)];
  const error = await runVerifier(
    allOf(() => Promise.reject(cause), later),
    peer,
  ).catch((e) => e);
  expect(error.cause).toBe(cause);
  expect(later).not.toHaveBeenCalled();
});

test('anyOf accepts if one member does, and otherwise reports them all', async () => {
  expect(await outcomeOf(anyOf([wrongPin, rightPin]), peer)).toBe('accepted');
  await expect(anyOf(wrongPin, createCa().verifier())(peer)).rejects.toMatchObject({
    code: 'ERR_CERT_PIN_MISMATCH',
    message: expect.stringMatching(/not pinned.*not a trusted root/),
  });
});

test.each([allOf, anyOf])('a combination of nothing is an error (%#)', (combine) => {
  expect(() => combine()).toThrow(/one or more verifiers/);
  expect(() => combine(yes, undefined)).toThrow(/one or more verifiers/);
});

describe('pinnedVerifier', () => {
  test("matches the peer's own key, never that of a certificate that it merely sends", async () => {
    expect(await outcomeOf(rightPin, peer)).toBe('accepted');
    expect(await outcomeOf(wrongPin, peer)).toBe('ERR_CERT_PIN_MISMATCH');
  });

  test('takes several pins, as a list or as curl joins them', async () => {
    const pins = [peer.chain[1].fingerprint, ` ${peer.fingerprint.replace('=', '')}\r\n`];
    expect(await outcomeOf(pinnedVerifier(pins), peer)).toBe('accepted');
    expect(await outcomeOf(pinnedVerifier(pins.join(';')), peer)).toBe('accepted');
  });

  test.each([[[]], [''], ['sha256//AAAA'], [[undefined]], ['ab:cd']])(
    'refuses the pins %j',
    (pins) => {
      expect(() => pinnedVerifier(pins)).toThrow(/Option "pins"/);
    },
  );
});

test('skipVerify warns once, unless told not to', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  expect(await outcomeOf(skipVerify({ warn: false }), peer)).toBe('accepted');
  expect(warn).not.toHaveBeenCalled();
  await runVerifier(skipVerify(), peer);
  await runVerifier(skipVerify(), peer);
  expect(warn).toHaveBeenCalledOnce();
  warn.mockRestore();
});

describe('the verifier for a DoH server', () => {
  test("uses the origin's roots, without its pin or its demand for revocation data", async () => {
    const other = createCa();
    const strict = ca.verifier({ crls: other.crl(), ocsp: 'required' });
    const origin = allOf(wrongPin, anyOf(other.verifier(), strict));
    expect(await outcomeOf(dohVerifierFor(origin), peer)).toBe('accepted');
    expect(dohVerifierFor(origin)).toBe(dohVerifierFor(origin));
  });

  test('still heeds a CRL that lists it', async () => {
    const origin = ca.verifier({ crls: ca.crl({ revoked: [leaf] }) });
    expect(await outcomeOf(dohVerifierFor(origin), peer)).toBe('ERR_CERT_REVOKED');
  });

  test("is the platform's for a pin, skipVerify or a custom verifier", () => {
    for (const origin of [rightPin, skipVerify(), yes, anyOf(yes), undefined]) {
      expect(dohVerifierFor(origin)).toBe(webPkiVerifier());
    }
  });
});

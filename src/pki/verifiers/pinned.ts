import { fromBase64, printable, toBase64 } from '../../codec/bytes.ts';
import { HASH_LENGTH } from '../../crypto/provider.ts';
import { invalidOption } from '../../errors.ts';
import { CertificateError } from '../errors.ts';
import type { Verifier } from '../verifier.ts';

/**
 * Accepts a peer whose own key has one of these fingerprints, and checks nothing else: not names,
 * dates or issuers. Give the old and the new pin while a key is being replaced. As in curl, one
 * string may hold several, joined by `;`.
 */
export function pinnedVerifier(pins: string | readonly string[]): Verifier {
  const accepted = new Set([pins].flat().flatMap(readPins));
  if (accepted.size === 0) throw invalidOption('pins', 'needs at least one fingerprint');
  return ({ fingerprint, role }) => {
    if (accepted.has(fingerprint)) return true;
    throw new CertificateError(
      'ERR_CERT_PIN_MISMATCH',
      `The ${role}'s key is ${fingerprint}, which is not pinned. If its owner confirms that key, add it to the pins`,
    );
  };
}

/** A fingerprint in its one spelling, or `undefined` if `text` is not one. */
export function normalizeFingerprint(text: string): string | undefined {
  const [, digits] = /^sha256\/\/(.*)$/is.exec(text.trim()) ?? [];
  const digest = digits === undefined ? undefined : fromBase64(digits);
  return digest?.length === HASH_LENGTH.sha256 ? `sha256//${toBase64(digest)}` : undefined;
}

function readPins(text: unknown): string[] {
  if (typeof text !== 'string') throw notAPin(`a value of type ${typeof text}`);
  const parts = text.split(';').filter((part) => part.trim() !== '');
  return parts.map((part) => {
    const pin = normalizeFingerprint(part);
    // Only the start is shown, in case a private key was passed by mistake.
    if (pin === undefined) throw notAPin(`"${printable(part.trim().slice(0, 24))}…"`);
    return pin;
  });
}

function notAPin(shown: string): Error {
  return invalidOption('pins', `takes sha256// and the base64 SHA-256 of a key, not ${shown}`);
}

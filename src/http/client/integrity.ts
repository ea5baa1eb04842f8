import { createHash } from 'node:crypto';
import { equalBytes, fromBase64 } from '../../codec/bytes.ts';
import { HushwireError } from '../../errors.ts';

/** Checks a body against a request's `integrity`, by the Subresource Integrity standard. */
export function checkIntegrity(body: Uint8Array, metadata: string): void {
  const items = metadata.split(/\s+/).map((item) => /^(sha\d+)-([^?]*)/i.exec(item) ?? []);
  for (const algorithm of ['sha512', 'sha384', 'sha256']) {
    const wanted = items.filter(([, name]) => name?.toLowerCase() === algorithm);
    if (wanted.length === 0) continue;
    const digest = createHash(algorithm).update(body).digest();
    const digests = wanted.map(([, , text]) => fromBase64(text!));
    if (digests.some((candidate) => candidate && equalBytes(candidate, digest))) return;
    throw new HushwireError(
      'ERR_HTTP_INTEGRITY',
      `The body does not have the ${algorithm} hash given`,
    );
  }
}

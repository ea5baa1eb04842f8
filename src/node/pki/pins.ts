import { findObjects } from '../../pki/input.ts';
import { fingerprintOf, parsePublicKey } from '../../pki/public-key.ts';
import { nodeProvider } from '../crypto/provider.ts';
import { parseUserFile } from '../files.ts';
import { readCertificates } from './certificates.ts';

/** The pins that `--pinnedpubkey` means: fingerprints, or a file with a public key or certificate. */
export async function readPins(value: string): Promise<string> {
  if (/^\s*sha256/i.test(value) && value.includes('//')) return value;
  return parseUserFile(value, 'pinned key file', (content) => {
    const labels = ['PUBLIC KEY', 'CERTIFICATE'];
    const { label, data } = findObjects(content, 'pins', 'public key or certificate', labels)[0]!;
    const spki = label === 'CERTIFICATE' ? readCertificates(data)[0]!.publicKey : data;
    parsePublicKey(spki);
    return fingerprintOf(nodeProvider, spki);
  });
}

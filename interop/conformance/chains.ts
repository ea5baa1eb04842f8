import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { readCertificateFiles } from '../../src/node/pki/certificates.ts';
import { rootPool } from '../../src/node/pki/web-pki.ts';
import { CertificateError } from '../../src/pki/errors.ts';
import { revocationPolicy } from '../../src/pki/verifiers/web-pki.ts';
import { verifyChain } from '../../src/pki/verify-chain.ts';

export function vectorFolder(name) {
  return resolve(process.env.HUSHWIRE_VECTORS ?? '../shared/vectors', name);
}

/** Checks files as `hushwire verify` does, and gives `accepted` or the code of the refusal. */
export async function judge({ root, chain, crls, crlCheck, name, time, provider = nodeProvider }) {
  const roots = await rootPool({ roots: readFileSync(root) })();
  const policy = revocationPolicy({ crls: crls.map((path) => readFileSync(path)), crlCheck });
  const request = { chain: await readCertificateFiles(chain), name, time, provider };
  try {
    await verifyChain({ ...request, purpose: name && 'server' }, roots, policy);
    return 'accepted';
  } catch (error) {
    if (error instanceof CertificateError) return error.code;
    throw error;
  }
}

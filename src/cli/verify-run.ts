import { nodeProvider } from '../node/crypto/provider.ts';
import { parseUserFile } from '../node/files.ts';
import { readCertificateFiles } from '../node/pki/certificates.ts';
import { rootPool } from '../node/pki/web-pki.ts';
import { formatTime, nameOf } from '../pki/describe.ts';
import { findObjects } from '../pki/input.ts';
import { normalizeServerName } from '../pki/names.ts';
import type { RevocationPolicy } from '../pki/revocation/check.ts';
import { readCrls } from '../pki/revocation/crl.ts';
import { verifyChain } from '../pki/verify-chain.ts';
import { UsageError } from './exit.ts';
import type { VerifyFlags } from './verify.ts';

/** Does what `hushwire verify` was asked. A refusal is thrown. */
export async function runVerify(files: readonly string[], flags: VerifyFlags): Promise<void> {
  const name = flags.name === undefined ? undefined : normalizeServerName(flags.name, '--name');
  const policy = await policyOf(flags);
  const chain = await readCertificateFiles(files);
  const roots = flags.cacert && (await readCertificateFiles(flags.cacert));
  const request = {
    chain,
    purpose: flags.client ? 'client' : name === undefined ? undefined : 'server',
    name,
    time: flags.at ?? new Date(),
    ocspResponse: flags.ocsp === undefined ? undefined : await readOcspFile(flags.ocsp),
    couldStaple: flags.ocsp !== undefined,
    provider: nodeProvider,
  } as const;
  const path = await verifyChain(request, await rootPool({ roots })(), policy);

  const lines = path.map((certificate, depth) => {
    const role = depth === 0 ? 'leaf  ' : depth === path.length - 1 ? 'root  ' : 'issuer';
    return `${role} ${nameOf(certificate)}, until ${formatTime(certificate.validity.notAfter)}`;
  });
  const verdict = name === undefined ? 'OK (no name was checked)' : `OK for ${name}`;
  process.stdout.write([verdict, ...lines, `key    ${chain[0]!.fingerprint}`, ''].join('\n'));
}

async function policyOf(flags: VerifyFlags): Promise<RevocationPolicy> {
  const { crlfile = [], crlCheck, allowUnknownRevocation = false } = flags;
  if (crlCheck && crlfile.length === 0) throw new UsageError('--crl-check needs --crlfile');
  const lists = await Promise.all(crlfile.map((path) => parseUserFile(path, 'CRL file', readCrls)));
  return {
    crls: lists.flat(),
    crlCheck: crlCheck ?? 'chain',
    allowUnknownRevocation,
    ocsp: 'auto',
  };
}

function readOcspFile(path: string): Promise<Uint8Array> {
  return parseUserFile(
    path,
    'OCSP file',
    (content) => findObjects(content, '--ocsp', 'OCSP response', ['OCSP RESPONSE'])[0]!.data,
  );
}

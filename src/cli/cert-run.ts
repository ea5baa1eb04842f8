import { rm } from 'node:fs/promises';
import { resolve } from 'node:path';
import { HushwireError } from '../errors.ts';
import { createFile, PRIVATE_MODE, replaceFiles, writePrivateFile } from '../node/files.ts';
import { generateIdentity } from '../node/pki/identity.ts';
import type { CertFlags } from './cert.ts';

/** Does what `hushwire cert` was asked. */
export async function runCert(names: readonly string[], flags: CertFlags): Promise<void> {
  const identity = await generateIdentity({
    names: names.flatMap((name) => name.split(',')),
    keyType: flags.keyType,
    days: flags.days,
  });
  try {
    await save(identity.toPem(), flags);
  } catch (error) {
    if (error instanceof HushwireError && error.code === 'ERR_FILE_EXISTS') {
      error.message += '. Name another file, or add --overwrite';
    }
    throw error;
  }
  process.stdout.write(`${identity.fingerprint}\n`);
}

async function save(
  { cert, key }: { cert: string; key: string },
  { outCert, outKey, overwrite = false }: CertFlags,
): Promise<void> {
  if (resolve(outCert) === resolve(outKey))
    return writePrivateFile(outKey, key + cert, { overwrite });
  if (overwrite) {
    return replaceFiles([
      { path: outCert, content: cert },
      { path: outKey, content: key, mode: PRIVATE_MODE },
    ]);
  }
  await createFile(outCert, cert);
  try {
    await writePrivateFile(outKey, key);
  } catch (error) {
    await rm(outCert, { force: true });
    throw error;
  }
}

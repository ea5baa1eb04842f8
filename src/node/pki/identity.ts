import { createPrivateKey } from 'node:crypto';
import { printable } from '../../codec/bytes.ts';
import { writePem, type PemBlock } from '../../codec/pem.ts';
import { HushwireError, invalidOption, rejectUnknownOptions } from '../../errors.ts';
import * as generate from '../../pki/keys/generate.ts';
import * as load from '../../pki/keys/load.ts';
import type { LocalIdentity } from '../../pki/keys/local-identity.ts';
import { nodeProvider } from '../crypto/provider.ts';
import { readUserFile } from '../files.ts';

/** Makes a new key and a self-signed certificate, for a peer that pins it or takes it as a root. */
export function generateIdentity(
  options: generate.GenerateIdentityOptions,
): Promise<LocalIdentity> {
  return generate.generateIdentity(options, { provider: nodeProvider, now: Date.now });
}

/** The options of {@link loadIdentity}. */
export interface LoadIdentityOptions extends load.IdentityParts {
  /** The file to read `cert` from. */
  readonly certFile?: string | undefined;
  /** The file to read `key` from. */
  readonly keyFile?: string | undefined;
  /** Decrypts the key, if it is encrypted. */
  readonly passphrase?: string | Uint8Array | undefined;
}

/**
 * Makes an identity from a certificate chain and its key, or a signer. They may be PEM or DER, in
 * two files or one. A key that does not match the certificate fails here, not in a handshake.
 */
export async function loadIdentity<Options extends LoadIdentityOptions>(
  options: Options,
): Promise<load.LoadedIdentity<Options>> {
  rejectUnknownOptions('loadIdentity', options, OPTION_NAMES);
  const { certFile, keyFile, passphrase } = options;
  const cert = (await readOption(options, 'cert', 'certificate file')) ?? options.cert;
  const key = (await readOption(options, 'key', 'key file')) ?? options.key;
  try {
    const identity = await load.assembleIdentity({ ...options, cert, key }, nodeProvider, (block) =>
      decryptKey(block, passphrase),
    );
    return identity as load.LoadedIdentity<Options>;
  } catch (error) {
    const files = [...new Set([certFile, keyFile])].filter(Boolean).join(' and ');
    if (files && error instanceof HushwireError) {
      error.message = `${printable(files)}: ${error.message}`;
    }
    throw error;
  }
}

const OPTION_NAMES = [...load.LOAD_OPTION_NAMES, 'certFile', 'keyFile', 'passphrase'];

async function readOption(
  options: LoadIdentityOptions,
  name: 'cert' | 'key',
  what: string,
): Promise<Uint8Array | undefined> {
  const path = options[`${name}File`];
  if (path === undefined) return undefined;
  if (typeof path !== 'string') throw invalidOption(`${name}File`, 'must be a path');
  if (options[name] !== undefined) {
    throw invalidOption(`${name}File`, `takes the place of "${name}": give only one`);
  }
  return readUserFile(path, what);
}

function decryptKey(block: PemBlock, passphrase: string | Uint8Array | undefined): Uint8Array {
  if (passphrase === undefined) {
    throw new HushwireError(
      'ERR_KEY_PASSPHRASE',
      'The private key is encrypted. Give its passphrase',
    );
  }
  try {
    const key = writePem(block.label, block.data, block.headers);
    const decrypted = createPrivateKey({ key, passphrase: Buffer.from(passphrase) });
    return decrypted.export({ type: 'pkcs8', format: 'der' });
  } catch {
    // Node's error is dropped, since one about the type of the passphrase would quote it.
    throw new HushwireError(
      'ERR_KEY_PASSPHRASE',
      'The passphrase does not decrypt the private key. If it is right, the key is damaged or uses a retired cipher such as DES or RC2',
    );
  }
}

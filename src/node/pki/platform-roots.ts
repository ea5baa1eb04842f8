import { readdir } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { messageOf } from '../../errors.ts';
import { readRoots } from '../../pki/verifiers/web-pki.ts';
import type { CertificateFields } from '../../pki/x509/certificate-fields.ts';
import { fileError, parseUserFile, systemCodeOf } from '../files.ts';

/**
 * The roots that this machine trusts: those that `SSL_CERT_FILE` and `SSL_CERT_DIR` name, else the
 * system's, else Node's own, and with any of them those in `NODE_EXTRA_CA_CERTS`. They are read on
 * first use, and again only if one of those variables changes.
 */
export function platformRoots(): Promise<readonly CertificateFields[]> {
  const { SSL_CERT_FILE: file, SSL_CERT_DIR: folders, NODE_EXTRA_CA_CERTS: extra } = process.env;
  const key = JSON.stringify([file, folders, extra]);
  if (loaded?.key !== key) {
    const base = file || folders ? namedRoots(file, folders) : systemRoots();
    const roots = Promise.all([base, extraRoots(extra)]).then((lists) => lists.flat());
    loaded = { key, roots };
    // A failure may pass, as when descriptors ran out, so the next caller tries again.
    roots.catch(() => (loaded = undefined));
  }
  return loaded.roots;
}

let loaded: { key: string; roots: Promise<readonly CertificateFields[]> } | undefined;

/** Where systems keep their bundle: Debian and Arch, Fedora, openSUSE, then Alpine and the BSDs. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

async function systemRoots(): Promise<CertificateFields[]> {
  const hasBundle = process.platform !== 'darwin' && process.platform !== 'win32';
  for (const path of hasBundle ? SYSTEM_BUNDLES : []) {
    const roots = await rootsIn(path, 'root bundle').catch(throwIfPassing);
    if (roots) return roots;
  }
  // What Node 22.15 and later can read of a keychain or registry lacks some public roots.
  const tls: { rootCertificates: readonly string[]; getCACertificates?(type: string): string[] } = (
    await import('node:tls')
  ).default;
  return [...(tls.getCACertificates?.('system') ?? []), ...tls.rootCertificates].flatMap((pem) => {
    try {
      return readRoots(pem, 'roots');
    } catch {
      return [];
    }
  });
}

async function namedRoots(file = '', folders = ''): Promise<CertificateFields[]> {
  const roots = file ? await rootsIn(file, 'SSL_CERT_FILE file') : [];
  let failure: Error | undefined;
  for (const folder of folders.split(delimiter).filter(Boolean)) {
    // Such lists often name folders that only some machines have.
    const entries = await readdir(folder, { withFileTypes: true }).catch((cause: unknown) => {
      const error = fileError('ERR_FILE_READ', 'read the SSL_CERT_DIR folder', folder, cause);
      if (systemCodeOf(cause) !== 'ENOENT') throw error;
      failure ??= error;
      return [];
    });
    for (const entry of entries.filter((each) => each.isFile() || each.isSymbolicLink())) {
      // Such a folder also holds keys, lists and dangling links.
      roots.push(
        ...((await rootsIn(join(folder, entry.name), 'file').catch(throwIfPassing)) ?? []),
      );
    }
  }
  if (failure && roots.length === 0) throw failure;
  return roots;
}

/** As in Node itself, a bad file here is only a warning: it can add trust and never remove any. */
async function extraRoots(path: string | undefined): Promise<CertificateFields[]> {
  if (!path) return [];
  return rootsIn(path, 'file').catch((error: unknown) => {
    throwIfPassing(error);
    process.emitWarning(`Hushwire is ignoring NODE_EXTRA_CA_CERTS. ${messageOf(error)}`);
    return [];
  });
}

/** Roots are kept for good, so a file that will be readable later must not be passed over now. */
function throwIfPassing(error: unknown): undefined {
  const code = systemCodeOf((error as Error).cause);
  if (code === 'EMFILE' || code === 'ENFILE' || code === 'ENOMEM' || code === 'EIO') throw error;
}

function rootsIn(path: string, what: string): Promise<CertificateFields[]> {
  return parseUserFile(path, what, (content) => readRoots(content, 'roots'));
}

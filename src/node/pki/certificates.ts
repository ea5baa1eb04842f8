import { parseCertificate, type Certificate } from '../../pki/certificate.ts';
import { readCertificateDer, type CertificateSource } from '../../pki/input.ts';
import { nodeProvider } from '../crypto/provider.ts';
import { parseUserFile } from '../files.ts';

/** Every certificate in PEM, DER or PKCS #7 content, in order. Throws if there is none. */
export function readCertificates(source: CertificateSource): Certificate[] {
  return readCertificateDer(source, 'source').map((der) => parseCertificate(der, nodeProvider));
}

/** Every certificate in these files, in order. An error names the file. */
export async function readCertificateFiles(paths: readonly string[]): Promise<Certificate[]> {
  const lists = paths.map((path) => parseUserFile(path, 'certificate file', readCertificates));
  return (await Promise.all(lists)).flat();
}

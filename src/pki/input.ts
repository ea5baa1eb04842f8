import { copyBytes, EMPTY, fromBase64, toLatin1 } from '../codec/bytes.ts';
import { constructedTag, decodeSequence, DerReader, TAG, unlessMalformed } from '../codec/der.ts';
import { readPem, type PemBlock } from '../codec/pem.ts';
import { decodeText } from '../codec/text.ts';
import { HushwireError, invalidOption } from '../errors.ts';
import { Certificate } from './certificate.ts';
import { CertificateError } from './errors.ts';
import { CertificateFields } from './x509/certificate-fields.ts';
import { KEY_PURPOSE } from './x509/extensions.ts';

/** The content of a file: PEM, as text or bytes, or DER. */
export type FileContent = string | Uint8Array;

/** Certificates, already parsed or as the content of files that each hold any number. */
export type CertificateSource = FileContent | Certificate | readonly (FileContent | Certificate)[];

/** The DER of every certificate in `source`. Each part of it must hold at least one. */
export function readCertificateDer(source: CertificateSource, option: string): Uint8Array[] {
  return [source].flat().flatMap((part) => {
    if (part instanceof Certificate) return [part.raw];
    const objects = readObjects(part, option);
    const certificates = objects.flatMap(certificatesIn);
    if (certificates.length === 0) throw notFound('certificate', part, objects);
    const damaged = certificates.findIndex(
      (der) => !unlessMalformed(() => new CertificateFields(der)),
    );
    if (damaged < 0) return certificates;
    throw new CertificateError(
      'ERR_CERT_MALFORMED',
      `Certificate ${damaged + 1} of ${certificates.length} is damaged. Copy it again, whole, from where it came`,
    );
  });
}

/** The objects in `content` that have one of `labels`. Throws, naming `what`, if there is none. */
export function findObjects(
  content: FileContent,
  option: string,
  what: string,
  labels: readonly string[],
): PemBlock[] {
  const objects = readObjects(content, option);
  const found = objects.filter(({ label }) => labels.includes(label));
  if (found.length === 0) throw notFound(what, content, objects);
  return found;
}

/** The PEM label that a DER object would have, judged by the tags at its top. */
export function labelOfDer(der: Uint8Array): string | undefined {
  const shape = shapeOf(der);
  if (shape !== '30 30 03') return SHAPES.find(([pattern]) => pattern.test(shape))?.[1];
  const body = shapeOf(new DerReader(new DerReader(der).content(TAG.sequence)).element().encoded);
  if (/^(02 )?30 30 1[78]/.test(body)) return 'X509 CRL';
  return body === '02 30 30 a0' ? 'CERTIFICATE REQUEST' : 'CERTIFICATE';
}

const SHAPES: readonly (readonly [RegExp, string])[] = [
  [/^02 30 04/, 'PRIVATE KEY'],
  [/^02( 02){8}/, 'RSA PRIVATE KEY'],
  [/^02 04/, 'EC PRIVATE KEY'],
  [/^30 04$/, 'ENCRYPTED PRIVATE KEY'],
  [/^30 03$/, 'PUBLIC KEY'],
  [/^06 a0$/, 'PKCS7'],
  [/^0a( a0)?$/, 'OCSP RESPONSE'],
];

function shapeOf(der: Uint8Array): string {
  const tags = unlessMalformed(() =>
    decodeSequence(der, (reader) => reader.repeat((items) => items.element().tag)),
  );
  return (tags ?? []).map((tag) => tag.toString(16).padStart(2, '0')).join(' ');
}

function readObjects(content: FileContent, option: string): PemBlock[] {
  if (typeof content !== 'string' && !(content instanceof Uint8Array)) {
    throw invalidOption(option, 'takes PEM, as a string or bytes, or DER bytes');
  }
  const objects = readDerOrPem(content);
  if (objects.length > 0) return objects;
  // Secret stores and web forms hand out base64 with no armour, of DER or of a whole PEM file.
  const decoded = fromBase64(decodeText(content));
  return decoded ? readDerOrPem(decoded) : [];
}

function readDerOrPem(content: FileContent): PemBlock[] {
  const objects = typeof content === 'string' ? undefined : readDerObjects(content);
  return objects ?? readPem(content);
}

/** DER objects end to end, perhaps with a line ending after them. */
function readDerObjects(content: Uint8Array): PemBlock[] | undefined {
  const objects: PemBlock[] = [];
  let rest = content;
  while (rest.length > 2) {
    const data = unlessMalformed(() => new DerReader(rest).element(TAG.sequence).encoded);
    const label = data && labelOfDer(data);
    if (!label) return undefined;
    objects.push({ label, data: copyBytes(data) });
    rest = rest.subarray(data.length);
  }
  return objects;
}

function certificatesIn({ label, data }: PemBlock): Uint8Array[] {
  if (label === 'CERTIFICATE' || label === 'X509 CERTIFICATE') return [data];
  // What cannot be unwrapped is passed on as it is, and so is reported as a damaged certificate.
  if (label === 'PKCS7') return unlessMalformed(() => decodeSequence(data, readPkcs7)) ?? [data];
  if (label === 'TRUSTED CERTIFICATE') return unlessMalformed(() => readTrusted(data)) ?? [data];
  return [];
}

/** The certificates of a SignedData (RFC 2315 §9.1), which is what a `.p7b` file holds. */
function readPkcs7(contentInfo: DerReader): Uint8Array[] {
  contentInfo.oid();
  const fields = decodeSequence(contentInfo.content(constructedTag(0)), (signedData) =>
    signedData.repeat((reader) => reader.element()),
  );
  const set = fields.find(({ tag }) => tag === constructedTag(0));
  return set ? new DerReader(set.content).repeat((reader) => reader.element().encoded) : [];
}

/**
 * OpenSSL's certificate with trust settings. Bundles of these also hold CAs for mail or code alone,
 * so one is left out if it is rejected for TLS, or its uses are listed and servers are not one.
 */
function readTrusted(data: Uint8Array): Uint8Array[] {
  const reader = new DerReader(data);
  const certificate = reader.element(TAG.sequence).encoded;
  const settings = new DerReader(reader.optional(TAG.sequence) ?? EMPTY);
  const [trusted = [KEY_PURPOSE.any], rejected = []] = [TAG.sequence, constructedTag(0)].map(
    (tag) => settings.optionalNested(tag, (list) => list.repeat(() => list.oid(), 0)),
  );
  const coversServers = (oid: string): boolean =>
    oid === KEY_PURPOSE.server || oid === KEY_PURPOSE.any;
  const isRejected = rejected.some((oid) => coversServers(oid) || oid === KEY_PURPOSE.client);
  return trusted.some(coversServers) && !isRejected ? [certificate] : [];
}

/** Each form that we do not read: how it starts, its name, and what converts it. */
const OTHER_FORMS: readonly (readonly [RegExp, string, string])[] = [
  [
    // eslint-disable-next-line no-control-regex -- a SEQUENCE that starts with version 3
    /^0(\x80|\x82..|\x83...)\x02\x01\x030/s,
    'PKCS#12',
    'openssl pkcs12 -in FILE -out out.pem -nodes',
  ],
  [
    /BEGIN OPENSSH PRIVATE/,
    'an OpenSSH key',
    'ssh-keygen -p -m PKCS8 -f COPY_OF_FILE (for RSA or ECDSA)',
  ],
  [/^(ssh-(rsa|ed25519)|ecdsa-sha2-\w+) /, 'an SSH public key', 'ssh-keygen -e -m PKCS8 -f FILE'],
  [/^PuTTY-User-Key-File/, 'a PuTTY key', 'puttygen FILE -O private-openssh -o out.pem'],
  [
    /^\xfe\xed\xfe\xed/,
    'a Java keystore',
    'keytool -importkeystore -srckeystore FILE -destkeystore out.p12 -deststoretype PKCS12',
  ],
  [
    /"kty"\s*:/,
    'a JSON Web Key',
    "crypto.createPrivateKey({ key, format: 'jwk' }).export({ type: 'pkcs8', format: 'pem' })",
  ],
];

function notFound(what: string, content: FileContent, objects: readonly PemBlock[]): HushwireError {
  const text = decodeText(content.slice(0, 4096));
  const start = typeof content === 'string' ? text : toLatin1(content.subarray(0, 16));
  const form = OTHER_FORMS.find(([pattern]) => pattern.test(start) || pattern.test(text));
  if (form) {
    const message = `This is ${form[1]}, which Hushwire does not read. Convert it with: ${form[2]}`;
    return new HushwireError('ERR_UNSUPPORTED_FORMAT', message);
  }
  const labels = [...new Set(objects.map(({ label }) => label))].join(', ');
  let reason = 'the content is neither PEM nor DER, or is cut short';
  if (labels) reason = `there is only ${labels}`;
  else if (text.trim() === '') reason = 'the content is empty';
  else if (typeof content === 'string' && /^[^\n]*\.\w{2,4}$/.test(text)) {
    reason = 'this looks like the name of a file, where its content belongs';
  }
  return new HushwireError('ERR_NOT_IN_INPUT', `Found no ${what}: ${reason}`);
}

import { EMPTY } from '../../codec/bytes.ts';
import { encode } from '../../codec/writer.ts';
import { offerCompression } from '../authentication/compression.ts';
import type { TlsVersion } from '../connection-info.ts';
import { INNER_ECH } from '../ech/extension.ts';
import { greaseValue } from '../grease.ts';
import type { KeyExchange } from '../groups.ts';
import { CertificateType, OCSP_REQUEST } from '../messages/certificate.ts';
import {
  type ClientHello,
  encodeOfferedPsk,
  encodeServerName,
  type KeyShareEntry,
  PSK_DHE_KE,
  readOfferedPsks,
  VERSION_NUMBER,
  writeKeyShare,
} from '../messages/client-hello.ts';
import {
  encodeCodePoints,
  encodeProtocols,
  encodeSchemes,
  type Extensions,
  extensionsOf,
  ExtensionType,
  readExtension,
} from '../messages/extensions.ts';
import { legacyExtensions } from '../v12/hello.ts';
import type { ClientConfig, RealEch } from './config.ts';
import type { ClientContext } from './context.ts';

/** What the hellos of one connection have in common, whether or not ECH splits them in two. */
export interface HelloBasis {
  readonly sessionId: Uint8Array;
  /** Picks the GREASE values (RFC 8701). */
  readonly greaseSeed: number;
  /** The extensions that tell an observer nothing, and that an inner hello sends by reference. */
  readonly shared: Extensions;
}

/** The basis of a connection's hellos. */
export function helloBasis(
  { config, quic }: ClientContext,
  exchanges: readonly KeyExchange[],
  earlyData: boolean,
): HelloBasis {
  const [greaseSeed = 0] = config.provider.randomBytes(1);
  const grease = greaseValue(greaseSeed);
  const hasTls13 = config.versions.includes('1.3');
  const groups = config.groups.filter(({ hybrid }) => hasTls13 || !hybrid);
  const shares = exchanges.map(({ group, share }) => ({ group: group.id, share }));
  const shared = extensionsOf({
    supported_groups: encodeCodePoints([grease, ...groups.map(({ id }) => id)]),
    key_share: hasTls13 && encodeKeyShares([{ group: grease, share: Uint8Array.of(0) }, ...shares]),
    signature_algorithms: encodeSchemes(config.signatureSchemes, grease),
    status_request: OCSP_REQUEST,
    signed_certificate_timestamp: EMPTY,
    compress_certificate: hasTls13 && offerCompression(config.compressors),
    psk_key_exchange_modes: hasTls13 && config.sessionStore && Uint8Array.of(1, PSK_DHE_KE),
    early_data: earlyData && EMPTY,
    quic_transport_parameters: quic?.transportParameters,
  });
  shared.set(greaseValue(greaseSeed >> 4), EMPTY);
  // On TCP a session ID makes middleboxes take this for TLS 1.2 (RFC 9846 §E.4). QUIC forbids one.
  return {
    greaseSeed,
    shared,
    sessionId: quic || !hasTls13 ? EMPTY : config.provider.randomBytes(32),
  };
}

/** A hello in the clear, with no ECH extension or with this GREASE one. */
export function plainHello(
  context: ClientContext,
  basis: HelloBasis,
  greaseEch: Uint8Array | undefined,
): ClientHello {
  const { config } = context;
  return assemble(config, basis, offeredVersions(context), privateExtensions(config, greaseEch));
}

/** The ClientHelloInner, which offers TLS 1.3 alone (RFC 9849 §6.1). */
export function innerHello({ config }: ClientContext, basis: HelloBasis): ClientHello {
  return assemble(config, basis, ['1.3'], privateExtensions(config, INNER_ECH));
}

/** The ClientHelloOuter for `inner`, with a place kept for the sealed inner hello. */
export function outerHello(
  context: ClientContext,
  basis: HelloBasis,
  ech: RealEch,
  inner: ClientHello,
): ClientHello {
  const { config } = context;
  const cover = extensionsOf({
    server_name: encodeServerName(ech.config.publicName),
    application_layer_protocol_negotiation: encodeProtocols(
      ech.outerAlpn ?? coverProtocols(context),
    ),
    // A rejection is authenticated too, and a server may have nothing but a raw key to do it with.
    server_certificate_type: serverCertificateTypes(config),
    encrypted_client_hello: EMPTY,
  });
  const outer = assemble(config, basis, offeredVersions(context), cover);
  const [psk] = readExtension(inner.extensions, 'pre_shared_key', readOfferedPsks) ?? [];
  if (!psk) return outer;

  // §6.1.2: the server may answer the inner ticket in the clear, so show one of the same size.
  const random = (length: number): Uint8Array => config.provider.randomBytes(length);
  const decoy = encodeOfferedPsk({
    ticket: random(psk.ticket.length),
    obfuscatedAge: new DataView(new Uint8Array(random(4)).buffer).getUint32(0),
    binder: random(psk.binder.length),
  });
  return {
    ...outer,
    extensions: new Map(outer.extensions).set(ExtensionType.pre_shared_key, decoy),
  };
}

/** What a HelloRetryRequest changes in a hello. Each is the data of an extension. */
export interface HelloChanges {
  readonly keyShare: Uint8Array | undefined;
  readonly cookie: Uint8Array | undefined;
}

/** `hello` as it is sent again after a HelloRetryRequest (RFC 9846 §4.2.2). */
export function retriedHello(hello: ClientHello, { keyShare, cookie }: HelloChanges): ClientHello {
  const extensions = new Map<number, Uint8Array>();
  for (const [type, data] of hello.extensions) {
    if (type === ExtensionType.key_share) {
      extensions.set(type, keyShare ?? data);
      if (cookie) extensions.set(ExtensionType.cookie, cookie);
    } else if (type !== ExtensionType.early_data) {
      extensions.set(type, data);
    }
  }
  return { ...hello, extensions };
}

/** A client's `key_share` extension. */
export function encodeKeyShares(entries: readonly KeyShareEntry[]): Uint8Array {
  return encode((writer) => writer.list(2, entries, writeKeyShare));
}

/** The versions that a hello in the clear offers. */
export function offeredVersions({ config, quic }: ClientContext): readonly TlsVersion[] {
  return quic ? ['1.3'] : config.versions;
}

function assemble(
  config: ClientConfig,
  { sessionId, greaseSeed, shared }: HelloBasis,
  versions: readonly TlsVersion[],
  own: Extensions,
): ClientHello {
  const grease = greaseValue(greaseSeed);
  const suites = config.cipherSuites.filter(({ version }) => versions.includes(version));
  const legacy = versions.includes('1.2')
    ? legacyExtensions(config.sessionStore !== undefined)
    : [];
  const supported = extensionsOf({
    supported_versions:
      versions.includes('1.3') &&
      encodeCodePoints([grease, ...versions.map((name) => VERSION_NUMBER[name])], 1),
  });
  return {
    legacyVersion: VERSION_NUMBER['1.2'],
    random: config.provider.randomBytes(32),
    sessionId,
    cipherSuites: [grease, ...suites.map(({ id }) => id)],
    compressionMethods: Uint8Array.of(0),
    // Some old servers choke when the last extension is empty, and neither of the last two blocks is.
    extensions: new Map([...own, ...shared, ...supported, ...legacy]),
  };
}

function privateExtensions(config: ClientConfig, ech: Uint8Array | undefined): Extensions {
  return extensionsOf({
    server_name: config.sentServerName !== undefined && encodeServerName(config.sentServerName),
    application_layer_protocol_negotiation: encodeProtocols(config.alpn),
    server_certificate_type: serverCertificateTypes(config),
    client_certificate_type: clientCertificateTypes(config),
    encrypted_client_hello: ech,
  });
}

const { x509, rawPublicKey } = CertificateType;

function serverCertificateTypes(config: ClientConfig): Uint8Array | undefined {
  return config.rawPublicKeys ? Uint8Array.of(2, rawPublicKey, x509) : undefined;
}

/** RFC 7250 §4.1: a client that has only certificates leaves the extension out. */
function clientCertificateTypes({ identity, rawPublicKeys }: ClientConfig): Uint8Array | undefined {
  if (typeof identity === 'function')
    return rawPublicKeys ? Uint8Array.of(2, x509, rawPublicKey) : undefined;
  const types = new Set(
    [identity ?? []].flat().map(({ chain }) => (chain.length > 0 ? x509 : rawPublicKey)),
  );
  return types.has(rawPublicKey) ? Uint8Array.of(types.size, ...types) : undefined;
}

const HTTP_OVER_TCP = ['h2', 'http/1.1'];
const COMMON_OVER_QUIC = ['h3', 'hq-interop', 'doq'];

/**
 * The outer hello's protocols, which must not single this client out (RFC 9849 §10.5) and yet
 * should let a server that rejects ECH get as far as sending new configs. QUIC must name one.
 */
function coverProtocols({ config, quic }: ClientContext): readonly string[] {
  const isOffered = (name: string): boolean => config.alpn.includes(name);
  if (quic) return [COMMON_OVER_QUIC.find(isOffered) ?? 'h3'];
  return HTTP_OVER_TCP.some(isOffered) ? HTTP_OVER_TCP : [];
}

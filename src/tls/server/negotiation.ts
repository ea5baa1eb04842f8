import { EMPTY, printable } from '../../codec/bytes.ts';
import type { Identity } from '../../pki/identity.ts';
import { certificateCoversName } from '../../pki/names.ts';
import {
  chooseCredential,
  type Credential,
  listIdentities,
  showableAs,
} from '../authentication/identity-choice.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import type { TlsVersion } from '../connection-info.ts';
import { TlsError } from '../errors.ts';
import { type Group, GROUPS } from '../groups.ts';
import { CertificateType } from '../messages/certificate.ts';
import { type ClientHello, VERSION_NUMBER } from '../messages/client-hello.ts';
import {
  encodeProtocols,
  ExtensionType,
  type NamedExtensions,
  missingExtension,
  readCodePoints,
  readExtension,
} from '../messages/extensions.ts';
import type { ClientHelloInfo } from '../options.ts';
import { inCommon } from '../preferences.ts';
import type { ServerConfig } from './config.ts';
import type { ServerContext } from './context.ts';
import type { Request } from './request.ts';

/** The newest version that both sides have (RFC 9846 §4.3.1). */
export function chooseVersion({ config, quic }: ServerContext, hello: ClientHello): TlsVersion {
  const offered = readExtension(hello.extensions, 'supported_versions', (data) =>
    readCodePoints(data, 1),
  ) ?? [Math.min(hello.legacyVersion, VERSION_NUMBER['1.2'])];
  const ours = config.versions.filter((name) => !quic || name === '1.3');
  const version = ours.find((name) => offered.includes(VERSION_NUMBER[name]));
  if (version) return version;
  throw new TlsError(
    'ERR_TLS_NO_VERSION',
    `The client does not speak TLS ${ours.join(' or ') || '1.3'}`,
  );
}

/** The best TLS 1.3 suite that both sides have. */
export function chooseSuite(config: ServerConfig, { hello }: Request): CipherSuite {
  const suites = inCommon(config.cipherSuites, hello.cipherSuites, config.preference);
  const suite = suites.find(({ version }) => version === '1.3');
  if (suite) return suite;
  throw new TlsError('ERR_TLS_NO_CIPHER_SUITE', 'The client offers none of our cipher suites');
}

/**
 * The best group that both sides have, even if that costs a HelloRetryRequest (§4.3.8). Only among
 * our default classical groups, which are all as good, does a share that is already here win.
 */
export function chooseGroup(config: ServerConfig, { groups, keyShares }: Request): Group {
  const common = inCommon(config.groups, groups, config.preference);
  const isRanked = config.groups !== GROUPS || config.preference === 'client';
  const sparesRetry = ({ id, hybrid }: Group): boolean =>
    hybrid || keyShares.some(({ group }) => group === id);
  const group = (isRanked ? undefined : common.find(sparesRetry)) ?? common[0];
  if (group) return group;
  throw new TlsError('ERR_TLS_NO_GROUP', 'The client offers none of our key exchange groups');
}

/** An application protocol, or the error that must end the connection before any data flows. */
export interface ProtocolChoice {
  readonly alpn: string | undefined;
  readonly mismatch?: TlsError;
}

/**
 * Our best protocol that the client offers (RFC 7301 §3.2, RFC 9001 §8.1). An outer hello's list
 * may be a cover, so a mismatch there waits until the client has had the new ECH configs.
 */
export function chooseProtocol(
  { config, quic }: ServerContext,
  info: ClientHelloInfo,
): ProtocolChoice {
  const alpn = config.alpn.find((name) => info.alpn.includes(name));
  if (alpn !== undefined || (!quic && (config.alpn.length === 0 || info.alpn.length === 0)))
    return { alpn };
  const mismatch = new TlsError(
    'ERR_TLS_NO_APPLICATION_PROTOCOL',
    `The client offers none of our application protocols (${config.alpn.join(', ')})`,
  );
  // After GREASE on QUIC the client refuses the missing protocol itself. On TCP it would not.
  const namesPublicName = config.echKeys.some(({ configs }) =>
    configs.some(({ publicName }) => publicName.toLowerCase() === info.serverName),
  );
  if (info.ech === 'rejected' && (quic || namesPublicName)) return { alpn, mismatch };
  throw mismatch;
}

/** The identities that may answer this hello: those that cover its name, if any do. */
export async function identitiesFor(
  config: ServerConfig,
  info: ClientHelloInfo,
): Promise<readonly Identity[]> {
  const { serverName } = info;
  if (config.strictServerName && serverName === undefined) missingExtension('server_name');
  const all = await listIdentities(config.identity, info);
  if (all.length === 1 && !config.strictServerName) return all;
  const covers = ({ chain: [leaf] }: Identity): boolean =>
    leaf !== undefined && serverName !== undefined && certificateCoversName(leaf, serverName);
  // A raw key names nothing, so it stands beside whichever certificates do.
  if (all.some(covers))
    return all.filter((identity) => identity.chain.length === 0 || covers(identity));
  if (all.length > 0 && !config.strictServerName) return all;
  const name = serverName ? `"${printable(serverName)}"` : 'a client that names no server';
  throw new TlsError('ERR_TLS_UNRECOGNIZED_NAME', `This server has no identity for ${name}`);
}

/** How each side will prove who it is. */
export interface Authentication {
  readonly credential: Credential;
  readonly serverSendsRawKey: boolean;
  /** The answer to `client_certificate_type`, if there is one to give. */
  readonly clientCertificateType: number | undefined;
}

/** Chooses our identity and signature scheme, and the form of each side's key (RFC 7250 §4.2). */
export function chooseAuthentication(
  config: ServerConfig,
  { hello, info }: Pick<Request, 'hello' | 'info'>,
  identities: readonly Identity[],
  version: TlsVersion,
): Authentication {
  if (!hello.extensions.has(ExtensionType.signature_algorithms))
    missingExtension('signature_algorithms');
  const { x509, rawPublicKey } = CertificateType;
  const types = readExtension(hello.extensions, 'server_certificate_type', (data) => [
    ...data.vector(1, 1),
  ]) ?? [x509];
  const [takesChain, takesRawKey] = [types.includes(x509), types.includes(rawPublicKey)];
  const showable = takesChain && takesRawKey ? identities : showableAs(identities, takesRawKey);
  if (showable.length === 0 || !(takesChain || takesRawKey)) {
    throw new TlsError(
      'ERR_TLS_NO_CERTIFICATE_TYPE',
      'The client does not take the kind of credential that we have',
    );
  }
  const credential = chooseCredential(showable, info.signatureSchemes, version);
  if (!credential) {
    throw new TlsError(
      'ERR_TLS_NO_SIGNATURE_SCHEME',
      'The client takes no signature scheme that our key can use',
    );
  }
  return {
    credential,
    serverSendsRawKey: !takesChain || credential.identity.chain.length === 0,
    clientCertificateType: chooseClientCertificateType(config, hello),
  };
}

/**
 * On resuming nobody shows a key, yet clients that asked for the server's certificate type still
 * want the answer. The client's own type goes only with a CertificateRequest (RFC 7250 §4.2).
 */
export function typesOnResuming(
  ...args: Parameters<typeof chooseAuthentication>
): Authentication | undefined {
  if (!args[1].hello.extensions.has(ExtensionType.server_certificate_type)) return undefined;
  return { ...chooseAuthentication(...args), clientCertificateType: undefined };
}

/** The extensions that tell a client of these choices, in either version. */
export function answers(
  { hello, info }: Pick<Request, 'hello' | 'info'>,
  alpn: string | undefined,
  authentication: Authentication | undefined,
  resumed: boolean,
): NamedExtensions {
  const clientType = authentication?.clientCertificateType;
  const serverType = authentication?.serverSendsRawKey
    ? CertificateType.rawPublicKey
    : CertificateType.x509;
  return {
    server_name: !resumed && info.serverName !== undefined && EMPTY,
    application_layer_protocol_negotiation: alpn !== undefined && encodeProtocols([alpn]),
    client_certificate_type: clientType !== undefined && Uint8Array.of(clientType),
    server_certificate_type:
      authentication &&
      hello.extensions.has(ExtensionType.server_certificate_type) &&
      Uint8Array.of(serverType),
  };
}

function chooseClientCertificateType(config: ServerConfig, hello: ClientHello): number | undefined {
  const offered = readExtension(hello.extensions, 'client_certificate_type', (data) =>
    data.vector(1, 1),
  );
  if (!offered || !config.clientVerifier) return undefined;
  const type = offered.find(
    (candidate) =>
      candidate === CertificateType.x509 ||
      (candidate === CertificateType.rawPublicKey && config.rawPublicKeys),
  );
  if (type !== undefined) return type;
  throw new TlsError(
    'ERR_TLS_NO_CERTIFICATE_TYPE',
    'The client has no certificate. To take a raw key, set rawPublicKeys',
  );
}

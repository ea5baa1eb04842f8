import { knownSchemes } from '../authentication/identity-choice.ts';
import { CIPHER_SUITES } from '../cipher-suites.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import {
  type ClientHello,
  encodeClientHello,
  type KeyShareEntry,
  type OfferedPsk,
  PSK_DHE_KE,
  readKeyShare,
  readOfferedPsks,
  readServerName,
  VERSION_NUMBER,
} from '../messages/client-hello.ts';
import {
  ExtensionType,
  hasFlag,
  missingExtension,
  readCodePoints,
  readExtension,
  readProtocols,
  requireExtension,
} from '../messages/extensions.ts';
import { readList } from '../messages/list.ts';
import type { ClientHelloInfo } from '../options.ts';
import { inCommon } from '../preferences.ts';
import type { ServerContext } from './context.ts';

/** What a client asks of TLS 1.3, read from the hello that the server answers and checked. */
export interface Request {
  readonly hello: ClientHello;
  /** `hello` as a whole message. */
  readonly message: Uint8Array;
  readonly info: ClientHelloInfo;
  readonly groups: readonly number[];
  readonly keyShares: readonly KeyShareEntry[];
  readonly psks: readonly OfferedPsk[];
  /** Whether the client can resume in the one way that we allow. */
  readonly resumes: boolean;
  readonly earlyData: boolean;
  readonly transportParameters: Uint8Array | undefined;
}

/** What the user's functions are told of a hello, whatever its version. */
export function helloInfo(
  { transport, quic }: ServerContext,
  hello: ClientHello,
  ech: ClientHelloInfo['ech'],
): ClientHelloInfo {
  const { extensions } = hello;
  if (!quic && extensions.has(ExtensionType.quic_transport_parameters)) {
    // RFC 9001 §8.2.
    throw new TlsError(
      'ERR_TLS_UNSUPPORTED_EXTENSION',
      'The client sent QUIC transport parameters over TCP',
    );
  }
  return {
    transport,
    serverName: readExtension(extensions, 'server_name', readServerName),
    alpn: readExtension(extensions, 'application_layer_protocol_negotiation', readProtocols) ?? [],
    cipherSuites: inCommon(CIPHER_SUITES, hello.cipherSuites, 'client').map(({ name }) => name),
    signatureSchemes: knownSchemes(
      readExtension(extensions, 'signature_algorithms', readCodePoints) ?? [],
    ),
    ech,
  };
}

/** Reads a hello that negotiates TLS 1.3 (RFC 9846 §4.2.2 and §9.2). */
export function readRequest(
  { quic }: ServerContext,
  hello: ClientHello,
  info: ClientHelloInfo,
): Request {
  const { extensions } = hello;
  if (hello.legacyVersion !== VERSION_NUMBER['1.2']) {
    throw new TlsError('ERR_TLS_NO_VERSION', "The client's legacy version is not 0x0303");
  }
  if (hello.compressionMethods.length !== 1 || hello.compressionMethods[0] !== 0) {
    throw illegalParameter('The client offered compression, which TLS 1.3 forbids');
  }
  if (quic && hello.sessionId.length > 0) {
    throw new TlsError(
      'ERR_TLS_QUIC_VIOLATION',
      'The client sent a session ID, which QUIC forbids',
    );
  }
  if (extensions.has(ExtensionType.ech_outer_extensions)) {
    throw illegalParameter('The client sent ech_outer_extensions outside an encoded inner hello');
  }
  return {
    hello,
    message: encodeClientHello(hello),
    info,
    ...readKeyExchange(hello),
    ...readResumption(hello),
    earlyData: hasFlag(extensions, 'early_data'),
    transportParameters:
      quic && requireExtension(extensions, 'quic_transport_parameters', (data) => data.rest()),
  };
}

function readKeyExchange({ extensions }: ClientHello): Pick<Request, 'groups' | 'keyShares'> {
  const groups = requireExtension(extensions, 'supported_groups', readCodePoints);
  const keyShares = requireExtension(extensions, 'key_share', (data) =>
    readList(data, 2, readKeyShare),
  );
  if (new Set(keyShares.map(({ group }) => group)).size !== keyShares.length) {
    throw illegalParameter('The client sent two key shares for one group');
  }
  return { groups, keyShares };
}

function readResumption({ extensions }: ClientHello): Pick<Request, 'psks' | 'resumes'> {
  const modes = readExtension(extensions, 'psk_key_exchange_modes', (data) => data.vector(1, 1));
  const psks = readExtension(extensions, 'pre_shared_key', readOfferedPsks);
  if (psks && [...extensions.keys()].at(-1) !== ExtensionType.pre_shared_key) {
    throw illegalParameter('The pre_shared_key extension is not the last one');
  }
  if (psks && !modes) missingExtension('psk_key_exchange_modes');
  return { psks: psks ?? [], resumes: modes?.includes(PSK_DHE_KE) ?? false };
}

import { copyBytes } from '../../codec/bytes.ts';
import { decode } from '../../codec/reader.ts';
import type { Channel } from '../authentication/block.ts';
import { parseEchConfigList, selectEchConfig } from '../ech/config.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import type { Group } from '../groups.ts';
import type { State } from '../machine.ts';
import { CertificateType } from '../messages/certificate.ts';
import {
  checkResponses,
  type Extensions,
  ExtensionType,
  hasFlag,
  readCodePoints,
  readExtension,
  readExtensions,
  readProtocols,
  requireExtension,
} from '../messages/extensions.ts';
import { MessageType } from '../messages/message.ts';
import type { ClientContext } from './context.ts';
import type { Resumption } from './resumption.ts';
import { expectServerAuthentication } from './server-authentication.ts';

/** A client once the ServerHello has settled the keys. */
export interface ClientChannel extends ClientContext, Omit<Channel, 'config'> {
  /** The extensions of the hello that the server answered. */
  readonly sent: Extensions;
  readonly group: Group;
  /** The session that the server resumed. */
  readonly resumption: Resumption | undefined;
  /** Whether 0-RTT data is being sent, and may yet be accepted. */
  readonly earlyDataOpen: boolean;
  readonly helloRetried: boolean;
  readonly echRejected: boolean;
}

/** What the server's EncryptedExtensions said. */
export interface ServerParameters {
  readonly alpn: string | undefined;
  readonly earlyData: boolean;
  readonly serverSendsRawKey: boolean;
  readonly clientSendsRawKey: boolean;
  readonly transportParameters: Uint8Array | undefined;
  /** New ECH configs, of which at least one is usable. Not to be trusted before the server is. */
  readonly retryConfigs: Uint8Array | undefined;
}

/** Waits for EncryptedExtensions (RFC 9846 §4.4.1). */
export function expectEncryptedExtensions(channel: ClientChannel): State {
  return {
    expects: [MessageType.encrypted_extensions],
    handle(message) {
      const { output, quic, suite, keys } = channel;
      const parameters = readParameters(channel, decode(message.body, readExtensions));
      channel.transcript.add(message.raw);
      if (channel.earlyDataOpen && !parameters.earlyData) {
        output.emit({ type: 'early-data-rejected', maxEarlyData: 0 });
        if (!quic) output.writeWith('handshake', suite, keys.client);
      }
      if (parameters.transportParameters)
        quic?.peerTransportParameters(parameters.transportParameters);
      return expectServerAuthentication(channel, parameters);
    },
  };
}

/** The protocol that the server chose from those in `sent` (RFC 7301 §3.1). */
export function selectedProtocol(extensions: Extensions, sent: Extensions): string | undefined {
  const name = 'application_layer_protocol_negotiation';
  const selected = readExtension(extensions, name, readProtocols);
  if (!selected) return undefined;
  if (selected.length !== 1)
    throw new TlsError('ERR_TLS_DECODE', 'The server chose more than one application protocol');
  if (!readExtension(sent, name, readProtocols)?.includes(selected[0]!)) {
    throw illegalParameter('The server chose an application protocol that we did not offer');
  }
  return selected[0];
}

function readParameters(channel: ClientChannel, extensions: Extensions): ServerParameters {
  const { sent, quic } = channel;
  checkResponses(extensions, sent, [
    'server_name',
    'supported_groups',
    'application_layer_protocol_negotiation',
    'client_certificate_type',
    'server_certificate_type',
    'early_data',
    'quic_transport_parameters',
    'encrypted_client_hello',
  ]);
  // Nothing follows from these two, but they must be well formed.
  hasFlag(extensions, 'server_name');
  readExtension(extensions, 'supported_groups', readCodePoints);

  const alpn = selectedProtocol(extensions, sent);
  // A handshake that rejected ECH carries no data, so it needs no protocol.
  if (quic && alpn === undefined && !channel.echRejected) {
    throw new TlsError(
      'ERR_TLS_NO_APPLICATION_PROTOCOL',
      `The server speaks none of the application protocols offered (${channel.config.alpn.join(', ')})`,
    );
  }
  return {
    alpn,
    earlyData: acceptsEarlyData(channel, extensions, alpn),
    serverSendsRawKey: choosesRawKey(extensions, sent, 'server_certificate_type'),
    clientSendsRawKey: choosesRawKey(extensions, sent, 'client_certificate_type'),
    transportParameters:
      quic &&
      requireExtension(extensions, 'quic_transport_parameters', (data) => copyBytes(data.rest())),
    retryConfigs: readRetryConfigs(channel, extensions),
  };
}

function acceptsEarlyData(
  channel: ClientChannel,
  extensions: Extensions,
  alpn: string | undefined,
): boolean {
  if (!hasFlag(extensions, 'early_data')) return false;
  const session = channel.resumption?.session;
  if (!channel.earlyDataOpen || session?.suite !== channel.suite || session.alpn !== alpn) {
    throw illegalParameter(
      'The server accepted 0-RTT without keeping the session, its cipher suite and its protocol',
    );
  }
  return true;
}

/** Whether the server chose a raw public key for one side (RFC 7250 §4.2). */
export function choosesRawKey(
  extensions: Extensions,
  sent: Extensions,
  name: 'client_certificate_type' | 'server_certificate_type',
): boolean {
  const type = readExtension(extensions, name, (data) => data.u8());
  if (type !== undefined && !readExtension(sent, name, (data) => data.vector(1))?.includes(type)) {
    throw illegalParameter('The server chose a certificate type that we did not offer');
  }
  return type === CertificateType.rawPublicKey;
}

function readRetryConfigs(
  { config, echRejected }: ClientChannel,
  extensions: Extensions,
): Uint8Array | undefined {
  const list = extensions.get(ExtensionType.encrypted_client_hello);
  if (!list) return undefined;
  if (config.ech.type === 'real' && !echRejected) {
    throw new TlsError(
      'ERR_TLS_UNSUPPORTED_EXTENSION',
      'The server accepted ECH and still sent retry configs',
    );
  }
  try {
    // After GREASE they are checked too, and never kept (RFC 9849 §6.2.1).
    return selectEchConfig(parseEchConfigList(list)) && echRejected ? copyBytes(list) : undefined;
  } catch (cause) {
    throw new TlsError('ERR_TLS_DECODE', "The server's ECH retry configs are malformed", { cause });
  }
}

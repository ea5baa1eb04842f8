import { concatBytes, toBase64, toHex, toLatin1 } from '../../codec/bytes.ts';
import { decode, Reader } from '../../codec/reader.ts';
import { SIGNATURE_SCHEMES } from '../../crypto/signature-schemes.ts';
import { nodePlatform } from '../../node/platform.ts';
import { parseCertificate } from '../../pki/certificate.ts';
import { decompressCertificate } from '../../tls/authentication/compression.ts';
import { codePoint } from '../../tls/ech/config.ts';
import { readOuterEch } from '../../tls/ech/extension.ts';
import { isGrease } from '../../tls/grease.ts';
import { GROUPS } from '../../tls/groups.ts';
import { readCertificate, readSignature } from '../../tls/messages/certificate.ts';
import { type ClientHello, readKeyShare } from '../../tls/messages/client-hello.ts';
import {
  type ExtensionName,
  type Extensions,
  ExtensionType,
  readCodePoints,
  readExtensions,
  readProtocols,
} from '../../tls/messages/extensions.ts';
import { type Message, MessageType } from '../../tls/messages/message.ts';
import { readKeyUpdate } from '../../tls/messages/post-handshake.ts';
import type { ServerHello } from '../../tls/messages/server-hello.ts';
import { readLegacyCertificate } from '../../tls/v12/messages.ts';
import { readableSuite } from '../cipher-suites.ts';
import type { HandshakeDetails } from '../events.ts';

/** What a message other than a hello says. Throws if it is malformed. */
export function describeMessage(message: Message, tls13: boolean): HandshakeDetails {
  const { type, body } = message;
  switch (type) {
    case MessageType.encrypted_extensions: {
      const extensions = decode(body, readExtensions);
      const echRetryConfigs = peek(extensions, 'encrypted_client_hello', (data) =>
        toBase64(data.rest()),
      );
      return { ...describeExtensions(extensions), echRetryConfigs };
    }
    case MessageType.certificate:
      return describeChain(
        tls13 ? readChain(body) : decode(body, (data) => readLegacyCertificate(data, false)),
      );
    case MessageType.compressed_certificate:
      return describeChain(readChain(decompressCertificate(nodePlatform.compressors!, message)));
    case MessageType.certificate_verify: {
      const { scheme } = decode(body, readSignature);
      const known = Object.entries(SIGNATURE_SCHEMES).find(([, { id }]) => id === scheme);
      return { signatureScheme: known?.[0] ?? codePoint(scheme) };
    }
    case MessageType.new_session_ticket:
      return { lifetime: new Reader(body).u32() };
    case MessageType.key_update:
      return { updateRequested: readKeyUpdate(message) };
    default:
      return {};
  }
}

/** What an outer, inner or plain ClientHello offers. */
export function describeClientHello(hello: ClientHello): HandshakeDetails {
  const { extensions } = hello;
  const versions = peek(extensions, 'supported_versions', (data) => readCodePoints(data, 1));
  const shares = peek(extensions, 'key_share', (data) => data.list(2, readKeyShare));
  return {
    random: toHex(hello.random),
    serverName: peek(extensions, 'server_name', readAnyServerName),
    versions: named(versions ?? [hello.legacyVersion], versionName),
    cipherSuites: named(hello.cipherSuites, suiteName),
    groups:
      shares &&
      named(
        shares.map(({ group }) => group),
        groupName,
      ),
    echConfigId: peek(extensions, 'encrypted_client_hello', readOuterEch)?.configId,
    ...describeExtensions(extensions),
  };
}

/** What a ServerHello or a HelloRetryRequest chooses. */
export function describeServerHello(hello: ServerHello): HandshakeDetails {
  return {
    random: toHex(hello.random),
    versions: [versionOf(hello)],
    cipherSuites: [suiteName(hello.cipherSuite)],
    groups: peek(hello.extensions, 'key_share', (data) => [groupName(data.u16())]),
    ...describeExtensions(hello.extensions),
  };
}

/** The version that the server chose, such as `1.3`. */
export function versionOf({ extensions, legacyVersion }: ServerHello): string {
  return versionName(peek(extensions, 'supported_versions', (data) => data.u16()) ?? legacyVersion);
}

/** Reads an extension if it can. A faulty one must not hide the rest of its message. */
export function peek<Value>(
  extensions: Extensions,
  name: ExtensionName,
  read: (reader: Reader) => Value,
): Value | undefined {
  const data = extensions.get(ExtensionType[name]);
  try {
    return data && read(new Reader(data));
  } catch {
    return undefined;
  }
}

function describeExtensions(extensions: Extensions): HandshakeDetails {
  return {
    alpn: peek(extensions, 'application_layer_protocol_negotiation', readProtocols),
    extensions: [...extensions.keys()].map(
      (type) => Object.entries(ExtensionType).find(([, id]) => id === type)?.[0] ?? codePoint(type),
    ),
  };
}

/** A server refuses what is not a host name, and that is just when someone wants to see it. */
function readAnyServerName(reader: Reader): string {
  const list = new Reader(reader.vector(2));
  list.u8();
  return toLatin1(list.vector(2));
}

/** It leaves out the request context, which only authentication after the handshake fills. */
function readChain(body: Uint8Array): Uint8Array[] {
  const reader = new Reader(body);
  reader.vector(1);
  return decode(concatBytes(Uint8Array.of(0), reader.rest()), readCertificate).map(
    ({ data }) => data,
  );
}

function describeChain(chain: readonly Uint8Array[]): HandshakeDetails {
  try {
    const certificates = chain.map((der) => {
      const { subject, issuer, names, fingerprint } = parseCertificate(der, nodePlatform.provider);
      return { subject, issuer, names, fingerprint };
    });
    return { certificates };
  } catch {
    return {}; // It may be a raw public key.
  }
}

function named(ids: readonly number[], name: (id: number) => string): string[] {
  return ids.filter((id) => !isGrease(id)).map(name);
}

function versionName(id: number): string {
  return id >= 0x0301 && id <= 0x0304 ? `1.${id - 0x0301}` : codePoint(id);
}

function suiteName(id: number): string {
  return readableSuite(id)?.name ?? codePoint(id);
}

function groupName(id: number): string {
  return GROUPS.find((group) => group.id === id)?.name ?? codePoint(id);
}

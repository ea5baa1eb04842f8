import { concatBytes, equalBytes, fromLatin1 } from '../../codec/bytes.ts';
import { decode } from '../../codec/reader.ts';
import type { Awaitable } from '../../crypto/provider.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import type { Config } from '../config.ts';
import { TlsError } from '../errors.ts';
import type { HandshakeStage } from '../key-schedule.ts';
import type { HandshakeOutput, State } from '../machine.ts';
import {
  type CertificateEntry,
  encodeCertificateBody,
  encodeCertificateStatus,
  encodeScts,
  encodeSignature,
  readCertificate,
  readCertificateStatus,
  readScts,
  readSignature,
} from '../messages/certificate.ts';
import {
  checkResponses,
  type Extensions,
  extensionsOf,
  ExtensionType,
  readExtension,
} from '../messages/extensions.ts';
import { encodeMessage, type Message, MessageType } from '../messages/message.ts';
import type { Transcript } from '../transcript.ts';
import { chooseCompressor, compressCertificate, decompressCertificate } from './compression.ts';
import { type Credential, signWith } from './identity-choice.ts';
import {
  type AuthenticatedPeer,
  authenticatePeer,
  type PeerClaim,
  type PeerPolicy,
} from './peer.ts';

// The authentication block of RFC 9846 §4.5: Certificate, CertificateVerify and Finished. It is
// the same in both directions, so clients and servers share it.

type Role = 'client' | 'server';

/** A handshake once its messages are encrypted. */
export interface Channel {
  readonly config: Config;
  readonly output: HandshakeOutput;
  readonly suite: CipherSuite;
  readonly transcript: Transcript;
  readonly keys: HandshakeStage;
  /** What our flight is rounded up to, when its length could give away what ECH hides. */
  readonly padTo?: number | undefined;
}

/** How a certificate was asked for. */
export interface CertificateTerms {
  /** The extensions of the ClientHello or CertificateRequest. */
  readonly request: Extensions;
  readonly rawPublicKey: boolean;
}

/** Sends a message under the handshake keys, and adds it to the transcript. */
export function sendEncrypted({ output, transcript, padTo }: Channel, message: Uint8Array): void {
  output.send('handshake', transcript.add(message), padTo);
}

/** Sends Certificate and CertificateVerify, or with no credential an empty Certificate. */
export async function sendCertificate(
  channel: Channel,
  role: Role,
  credential: Credential | undefined,
  terms: CertificateTerms,
): Promise<void> {
  const body = encodeCertificateBody(credential ? entriesOf(credential, terms) : []);
  const compressor = chooseCompressor(channel.config.compressors, terms.request);
  sendEncrypted(
    channel,
    credential && compressor
      ? compressCertificate(compressor, credential.identity, body)
      : encodeMessage(MessageType.certificate, body),
  );
  if (!credential) return;
  const signature = await signWith(credential, signedContent(channel, role));
  sendEncrypted(channel, encodeMessage(MessageType.certificate_verify, encodeSignature(signature)));
}

/** What we have and the peer asked for: the OCSP response, and the encoded list of timestamps. */
export function staplesFor(
  { identity: { ocspResponse, scts = [] } }: Credential,
  { request, rawPublicKey }: CertificateTerms,
): { ocspResponse: Uint8Array | undefined; scts: Uint8Array | undefined } {
  const asked = (type: number): boolean => !rawPublicKey && request.has(type);
  return {
    ocspResponse: asked(ExtensionType.status_request) ? ocspResponse : undefined,
    scts:
      asked(ExtensionType.signed_certificate_timestamp) && scts.length > 0
        ? encodeScts(scts)
        : undefined,
  };
}

/** Sends Finished. */
export function sendFinished(channel: Channel, role: Role): void {
  sendEncrypted(channel, encodeMessage(MessageType.finished, channel.keys.finished(role)));
}

/** Where the peer's Certificate leads. */
export interface CertificateOutcomes {
  authenticated(peer: AuthenticatedPeer): State;
  /** The message held no certificate. */
  anonymous(): State;
}

/** Waits for the peer's Certificate, and then for its CertificateVerify. */
export function expectCertificate(
  channel: Channel,
  policy: PeerPolicy,
  terms: CertificateTerms,
  outcomes: CertificateOutcomes,
): State {
  const { compressors } = channel.config;
  return {
    expects: [
      MessageType.certificate,
      ...(compressors.length > 0 ? [MessageType.compressed_certificate] : []),
    ],
    handle(message) {
      const body =
        message.type === MessageType.certificate
          ? message.body
          : decompressCertificate(compressors, message);
      const claim = claimOf(decode(body, readCertificate), terms);
      channel.transcript.add(message.raw);
      return claim
        ? expectCertificateVerify(channel, policy, claim, outcomes)
        : outcomes.anonymous();
    },
  };
}

declare const proof: unique symbol;

/** Proof that the peer's Finished was right. Only this file can make one. */
export interface FinishedVerified {
  readonly [proof]: true;
}

/** Waits for the Finished of the peer, which has this role. */
export function expectFinished(
  channel: Channel,
  role: Role,
  next: (finished: FinishedVerified) => Awaitable<State>,
): State {
  return {
    expects: [MessageType.finished],
    handle(message) {
      const finished = verifyFinished(message, channel.keys.finished(role));
      channel.transcript.add(message.raw);
      return next(finished);
    },
  };
}

/** Checks a Finished against what it must hold. */
export function verifyFinished(message: Message, expected: Uint8Array): FinishedVerified {
  if (equalBytes(message.body, expected)) return {} as FinishedVerified;
  throw new TlsError(
    'ERR_TLS_BAD_FINISHED',
    "The peer's Finished is wrong: the handshake was altered on the way",
  );
}

function expectCertificateVerify(
  channel: Channel,
  policy: PeerPolicy,
  claim: PeerClaim,
  outcomes: CertificateOutcomes,
): State {
  return {
    expects: [MessageType.certificate_verify],
    async handle(message) {
      const peer = await authenticatePeer(channel.config, policy, claim, {
        version: '1.3',
        content: signedContent(channel, policy.role),
        ...decode(message.body, readSignature),
      });
      channel.transcript.add(message.raw);
      return outcomes.authenticated(peer);
    },
  };
}

function signedContent({ transcript, suite }: Channel, signer: Role): Uint8Array {
  const prefix = `${' '.repeat(64)}TLS 1.3, ${signer} CertificateVerify\0`;
  return concatBytes(fromLatin1(prefix), transcript.digest(suite.hash));
}

function entriesOf(credential: Credential, terms: CertificateTerms): CertificateEntry[] {
  const { identity } = credential;
  const none: Extensions = new Map();
  if (terms.rawPublicKey) return [{ data: identity.publicKey, extensions: none }];
  const { ocspResponse, scts } = staplesFor(credential, terms);
  const staples = extensionsOf({
    status_request: ocspResponse && encodeCertificateStatus(ocspResponse),
    signed_certificate_timestamp: scts,
  });
  return identity.chain.map(({ raw }, index) => ({
    data: raw,
    extensions: index === 0 ? staples : none,
  }));
}

function claimOf(entries: CertificateEntry[], terms: CertificateTerms): PeerClaim | undefined {
  const [leafStaples] = entries.map(({ extensions }) => {
    checkResponses(extensions, terms.request, ['status_request', 'signed_certificate_timestamp']);
    return {
      ocspResponse: readExtension(extensions, 'status_request', readCertificateStatus),
      scts: readExtension(extensions, 'signed_certificate_timestamp', readScts) ?? [],
    };
  });
  return (
    leafStaples && {
      ...leafStaples,
      rawPublicKey: terms.rawPublicKey,
      entries: entries.map(({ data }) => data),
    }
  );
}

import { copyBytes } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import {
  schemeFitsKey,
  SIGNATURE_SCHEMES,
  type SignatureScheme,
  signatureSchemeById,
} from '../../crypto/signature-schemes.ts';
import { type Certificate, parseCertificate } from '../../pki/certificate.ts';
import { CertificateError } from '../../pki/errors.ts';
import { MAX_CHAIN_LENGTH } from '../../pki/limits.ts';
import { fingerprintOf, parsePublicKey } from '../../pki/public-key.ts';
import { type PeerCredentials, runVerifier, type Verifier } from '../../pki/verifier.ts';
import type { Config } from '../config.ts';
import type { ConnectionInfo, TlsVersion } from '../connection-info.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import type { HandshakeSignature } from '../messages/certificate.ts';

/** What a peer sent to say who it is. */
export interface PeerClaim {
  /** Whether the one entry is a SubjectPublicKeyInfo rather than a certificate. */
  readonly rawPublicKey: boolean;
  /** At least one, leaf first. */
  readonly entries: readonly Uint8Array[];
  readonly ocspResponse: Uint8Array | undefined;
  readonly scts: readonly Uint8Array[];
}

/** A claim that the peer has signed for, as a session stores it. */
export interface PeerRecord extends PeerClaim {
  readonly scheme: SignatureScheme;
}

/** Who the peer should be, and who decides. */
export interface PeerPolicy extends Pick<
  PeerCredentials,
  'role' | 'serverName' | 'port' | 'echRejected' | 'resuming'
> {
  readonly verifier: Verifier;
}

declare const proof: unique symbol;

/** A peer that holds its key and that the verifier accepts. Only this file can make one. */
export interface AuthenticatedPeer {
  readonly [proof]: true;
  readonly record: PeerRecord;
  readonly chain: readonly Certificate[];
  readonly fingerprint: string;
}

/** Checks the peer's signature over `content`, and only then asks the verifier. */
export async function authenticatePeer(
  config: Config,
  policy: PeerPolicy,
  claim: PeerClaim,
  signed: HandshakeSignature & { readonly content: Uint8Array; readonly version: TlsVersion },
): Promise<AuthenticatedPeer> {
  const parsed = parseClaim(config.provider, claim);
  const key = parsePublicKey(parsed.publicKey, `The ${policy.role}'s key`);
  const scheme = signatureSchemeById(signed.scheme);
  if (
    !scheme ||
    !config.signatureSchemes.includes(scheme) ||
    !schemeFitsKey(scheme, key, signed.version)
  ) {
    throw illegalParameter(
      `The ${policy.role} signed with ${scheme ?? `scheme 0x${signed.scheme.toString(16)}`}, ` +
        'which we did not offer for its key',
    );
  }
  const { algorithm } = SIGNATURE_SCHEMES[scheme];
  if (!(await config.provider.verify(key, algorithm, signed.content, signed.signature))) {
    throw new TlsError(
      'ERR_TLS_BAD_SIGNATURE',
      `The ${policy.role}'s handshake signature is wrong: it does not hold the key that it showed, ` +
        'or the handshake was altered on the way',
    );
  }
  return judge(config, policy, extend(claim, { scheme }), parsed);
}

/** Asks today's verifier about the peer of a stored session. A refusal only rules out resuming. */
export async function reauthenticatePeer(
  config: Config,
  policy: PeerPolicy,
  record: PeerRecord,
): Promise<AuthenticatedPeer | undefined> {
  if (record.rawPublicKey && !config.rawPublicKeys) return undefined;
  try {
    const parsed = parseClaim(config.provider, record);
    return await judge(config, extend(policy, { resuming: true }), record, parsed);
  } catch (error) {
    if (error instanceof CertificateError) return undefined;
    throw error;
  }
}

/** The part of a connection's `info` that is about the peer. */
export function peerInfo(
  peer: AuthenticatedPeer | undefined,
): Pick<ConnectionInfo, 'peerCertificates' | 'peerFingerprint' | 'peerSignatureScheme'> {
  return {
    peerCertificates: peer?.chain ?? [],
    peerFingerprint: peer?.fingerprint,
    peerSignatureScheme: peer?.record.scheme,
  };
}

type ParsedClaim = Pick<PeerCredentials, 'chain' | 'publicKey'>;

function parseClaim(provider: CryptoProvider, { entries, rawPublicKey }: PeerClaim): ParsedClaim {
  const most = rawPublicKey ? 1 : MAX_CHAIN_LENGTH;
  if (entries.length > most) {
    throw illegalParameter(
      `The peer sent ${entries.length} certificates, and the limit is ${most}`,
    );
  }
  if (rawPublicKey) return { chain: [], publicKey: copyBytes(entries[0]!) };
  const chain = Object.freeze(entries.map((entry) => parseCertificate(entry, provider)));
  return { chain, publicKey: chain[0]!.publicKey };
}

async function judge(
  { provider, now }: Config,
  { verifier, ...expected }: PeerPolicy,
  record: PeerRecord,
  { chain, publicKey }: ParsedClaim,
): Promise<AuthenticatedPeer> {
  const fingerprint = fingerprintOf(provider, publicKey);
  const { ocspResponse, scts } = record;
  await runVerifier(
    verifier,
    extend(expected, {
      chain,
      publicKey,
      fingerprint,
      ocspResponse,
      scts,
      time: new Date(now()),
      provider,
    }),
  );
  return { record, chain, fingerprint } as AuthenticatedPeer;
}

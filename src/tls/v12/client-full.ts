import { parsePublicKey } from '../../pki/public-key.ts';
import {
  chooseCredential,
  type Credential,
  knownSchemes,
  listClientIdentities,
  showableAs,
  signWith,
} from '../authentication/identity-choice.ts';
import {
  type AuthenticatedPeer,
  authenticatePeer,
  type PeerClaim,
} from '../authentication/peer.ts';
import { serverPolicy } from '../client/context.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import { answerKeyExchange, type Group } from '../groups.ts';
import { either, type State } from '../machine.ts';
import { encodeSignature, readCertificateStatus, readSignature } from '../messages/certificate.ts';
import { encodeMessage, MessageType } from '../messages/message.ts';
import { SIGNATURE_SCHEMES } from '../../crypto/signature-schemes.ts';
import { expectMessage, finishingWithShared, sendPlain, signedShare } from './channel.ts';
import { expectServerFinished, type LegacyClient } from './client-finish.ts';
import {
  authenticationOf,
  encodeLegacyCertificate,
  encodeServerShare,
  type LegacyCertificateRequest,
  readLegacyCertificate,
  readLegacyCertificateRequest,
  readServerShare,
} from './messages.ts';

/** A server that has signed its key share, and that the verifier accepts. */
interface ServerKey {
  readonly peer: AuthenticatedPeer;
  readonly group: Group;
  readonly share: Uint8Array;
}

/** Waits for the server's flight of a full handshake (RFC 5246 §7.3). */
export function expectServerCertificate(client: LegacyClient): State {
  const rawPublicKey = client.serverSendsRawKey;
  return expectMessage(
    client,
    MessageType.certificate,
    (reader) => readLegacyCertificate(reader, rawPublicKey),
    (entries) => {
      if (entries.length === 0)
        throw new TlsError('ERR_TLS_DECODE', 'The server sent no certificate');
      const withStaple = (ocspResponse?: Uint8Array): State =>
        expectKeyExchange(client, { rawPublicKey, entries, ocspResponse, scts: client.scts });
      if (!client.mayStaple) return withStaple();
      return either(
        expectMessage(client, MessageType.certificate_status, readCertificateStatus, withStaple),
        withStaple(),
      );
    },
  );
}

function expectKeyExchange(client: LegacyClient, claim: PeerClaim): State {
  const { config, suite } = client;
  return expectMessage(
    client,
    MessageType.server_key_exchange,
    (reader) => ({ entry: readServerShare(reader), signature: readSignature(reader) }),
    async ({ entry, signature }) => {
      const group = config.groups.find(({ id, hybrid }) => id === entry.group && !hybrid);
      if (!group)
        throw illegalParameter(
          `The server chose group ${entry.group}, which we did not offer for TLS 1.2`,
        );
      const [scheme] = knownSchemes([signature.scheme]);
      if (
        scheme &&
        SIGNATURE_SCHEMES[scheme].keyType.startsWith('rsa') !== (suite.authentication === 'rsa')
      ) {
        throw illegalParameter(
          `The server signed with ${scheme}, which does not go with ${suite.name}`,
        );
      }
      const peer = await authenticatePeer(config, serverPolicy(config, client.echRejected), claim, {
        ...signature,
        content: signedShare(client, encodeServerShare(entry)),
        version: '1.2',
      });
      const done = (request?: LegacyCertificateRequest): State =>
        expectMessage(
          client,
          MessageType.server_hello_done,
          () => undefined,
          () => sendClientFlight(client, { peer, group, share: entry.share }, request),
        );
      return either(
        expectMessage(client, MessageType.certificate_request, readLegacyCertificateRequest, done),
        done(),
      );
    },
  );
}

async function sendClientFlight(
  client: LegacyClient,
  { peer, group, share }: ServerKey,
  request: LegacyCertificateRequest | undefined,
): Promise<State> {
  client.output.expectEndOfFlight();
  const exchange = answerKeyExchange(client.provider, group, share);
  // The public name is not who we meant to talk to, so it learns no identity (RFC 9849 §6.1.7).
  const credential =
    request && !client.echRejected ? await clientCredential(client, request) : undefined;
  if (request)
    sendPlain(client, encodeLegacyCertificate(credential?.identity, client.clientSendsRawKey));
  sendPlain(
    client,
    encodeMessage(MessageType.client_key_exchange, (writer) => writer.vector(1, exchange.share)),
  );
  const finishing = finishingWithShared(client, exchange.secret);
  if (credential) {
    const signature = await signWith(credential, client.transcript.bytes());
    sendPlain(client, encodeMessage(MessageType.certificate_verify, encodeSignature(signature)));
  }
  finishing.sendFinished();
  return expectServerFinished(client, finishing, { peer, group, resumed: undefined });
}

async function clientCredential(
  client: LegacyClient,
  request: LegacyCertificateRequest,
): Promise<Credential | undefined> {
  const signatureSchemes = knownSchemes(request.schemes);
  const identities = await listClientIdentities(client.config.identity, {
    signatureSchemes,
    certificateAuthorities: request.authorities,
  });
  const usable = showableAs(identities, client.clientSendsRawKey).filter(({ publicKey }) =>
    request.keyTypes.includes(authenticationOf(parsePublicKey(publicKey))),
  );
  return chooseCredential(usable, signatureSchemes, '1.2');
}

import { Reader } from '../../codec/reader.ts';
import {
  type CertificateTerms,
  expectCertificate,
  expectFinished,
} from '../authentication/block.ts';
import type { AuthenticatedPeer } from '../authentication/peer.ts';
import { complete, connected, type Negotiated } from '../connected.ts';
import { TlsError } from '../errors.ts';
import type { ApplicationStage, HandshakeStage } from '../key-schedule.ts';
import type { State } from '../machine.ts';
import { MessageType } from '../messages/message.ts';
import { clientPolicy } from './context.ts';
import { type Resumption, sendTickets } from './resumption.ts';
import type { Agreement } from './server-hello.ts';

/** A server that has sent its Finished. */
export interface ServerChannel extends Agreement {
  readonly keys: HandshakeStage;
  readonly application: ApplicationStage;
  readonly negotiated: Negotiated;
  readonly resumption: Resumption | undefined;
  readonly wantsTickets: boolean;
  /** How the client's certificate was asked for, if it was. */
  readonly certificateTerms: CertificateTerms | undefined;
}

/** Waits for the client's second flight. */
export function expectClientFlight(channel: ServerChannel): State {
  const { config, certificateTerms } = channel;
  if (channel.negotiated.earlyData && !channel.quic) return expectEndOfEarlyData(channel);
  const policy = clientPolicy(config);
  if (!policy || !certificateTerms) return expectClientFinished(channel, channel.resumption?.peer);
  return expectCertificate(channel, policy, certificateTerms, {
    authenticated: (peer) => expectClientFinished(channel, peer),
    anonymous() {
      if (config.clientCertificate === 'optional') return expectClientFinished(channel, undefined);
      throw new TlsError(
        'ERR_TLS_CERTIFICATE_REQUIRED',
        'The client sent no certificate, and one is required',
      );
    },
  });
}

function expectEndOfEarlyData(channel: ServerChannel): State {
  return {
    expects: [MessageType.end_of_early_data],
    handle(message) {
      new Reader(message.body).end();
      channel.transcript.add(message.raw);
      channel.output.readWith('handshake', channel.suite, channel.keys.client);
      return expectClientFinished(channel, channel.resumption?.peer);
    },
  };
}

function expectClientFinished(channel: ServerChannel, peer: AuthenticatedPeer | undefined): State {
  return expectFinished(channel, 'client', (finished) => {
    const { config, output, suite, group, application, negotiated, protocol } = channel;
    if (protocol.mismatch) throw protocol.mismatch;
    output.readWith('application', suite, application.client);
    complete(output, { role: 'server', peer, finished }, negotiated, application.exporter);
    if (channel.wantsTickets) {
      const { serverName, alpn } = negotiated;
      const authenticatedAt = channel.resumption?.session.authenticatedAt ?? config.now();
      const base = { suite, group, serverName, alpn, authenticatedAt, peer: peer?.record };
      sendTickets(channel, base, application.afterClientFinished());
    }
    return connected(output, channel.transport);
  });
}

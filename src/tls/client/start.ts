import { invalidOption } from '../../errors.ts';
import { connectionInfo } from '../connected.ts';
import { echSealer, greaseEch } from '../ech/seal.ts';
import { type Group, startKeyExchange } from '../groups.ts';
import type { Carrier, Handshake, QuicClientHooks } from '../handshake.ts';
import { secretLog } from '../key-log.ts';
import { startKeySchedule } from '../key-schedule.ts';
import { HandshakeMachine, type State } from '../machine.ts';
import type { ClientHello } from '../messages/client-hello.ts';
import { Transcript } from '../transcript.ts';
import type { ClientConfig } from './config.ts';
import type { ClientContext } from './context.ts';
import { helloBasis, innerHello, outerHello, plainHello } from './hello.ts';
import { type Flight, makeOffer, negotiatedBy, type Offer } from './offer.ts';
import { allowsEarlyData, findResumption, type Resumption, withSession } from './resumption.ts';
import { expectServerHello } from './server-hello.ts';

/** Starts the client's side of a handshake. Its ClientHello comes with the first `wake`. */
export function startClientHandshake(
  config: ClientConfig,
  { wake, quic }: Carrier<QuicClientHooks>,
): Handshake {
  const transport = quic ? 'quic' : 'tcp';
  return new HandshakeMachine(wake, (output) =>
    sendClientHello({ config, output, quic, transport }),
  );
}

async function sendClientHello(context: ClientContext): Promise<State> {
  const { config, output, quic } = context;
  if (quic && config.alpn.length === 0)
    throw invalidOption('alpn', "is needed on QUIC: name the server's protocols, such as ['h3']");
  if (quic && !config.versions.includes('1.3'))
    throw invalidOption('maxVersion', 'or cipherSuites rules out TLS 1.3, which QUIC needs');

  const resumption = await findResumption(context);
  const flight = await firstFlight(context, resumption);
  output.send('initial', flight.visible.message);
  if (resumption && flight.earlyData)
    startEarlyData(context, flight.hidden?.offer ?? flight.visible, resumption);
  return expectServerHello(context, flight);
}

async function firstFlight(
  context: ClientContext,
  resumption: Resumption | undefined,
): Promise<Flight> {
  const { provider, ech, keyLog } = context.config;
  const session = resumption?.session;
  const earlyData = session !== undefined && allowsEarlyData(context, session);
  const exchanges = predictedGroups(context.config).map((group) =>
    startKeyExchange(provider, group),
  );
  const basis = helloBasis(context, exchanges, earlyData);
  const realOffer = (hello: ClientHello): Offer => {
    const transcript = new Transcript(provider);
    return makeOffer(
      session ? withSession(context, hello, session, transcript) : hello,
      transcript,
      resumption,
    );
  };

  if (ech.type !== 'real') {
    const grease =
      ech.type === 'grease' ? greaseEch(provider, session?.ticket.length ?? 0) : undefined;
    return { visible: realOffer(plainHello(context, basis, grease)), exchanges, earlyData };
  }
  const offer = realOffer(innerHello(context, basis));
  const outer = outerHello(context, basis, ech, offer.hello);
  const seal = await echSealer(provider, ech.config, ech.suite, secretLog(keyLog, outer.random));
  const visible = makeOffer(await seal(offer.hello, outer), new Transcript(provider));
  return { visible, hidden: { offer, seal }, exchanges, earlyData };
}

/** The best group and, as many servers have no hybrid yet, the best one that is not hybrid. */
function predictedGroups({ groups, versions }: ClientConfig): Group[] {
  if (!versions.includes('1.3')) return [];
  const classical = groups.find(({ hybrid }) => !hybrid);
  return groups.filter((group, index) => index === 0 || group === classical);
}

function startEarlyData(context: ClientContext, offer: Offer, { session, peer }: Resumption): void {
  const { config, output, quic } = context;
  const { suite, group, alpn, maxEarlyData } = session;
  const log = secretLog(config.keyLog, offer.hello.random);
  const schedule = startKeySchedule(
    { provider: config.provider, suite, transcript: offer.transcript, log },
    session.secret,
  );
  if (quic) quic.rememberedTransportParameters(session.quicState);
  else output.emit({ type: 'compatibility-record' });
  output.writeWith('early', suite, schedule.earlyTrafficSecret());
  const expected = negotiatedBy(context, {
    suite,
    group,
    alpn,
    helloRetried: false,
    resumed: true,
    earlyData: false,
  });
  output.emit({ type: 'early', info: connectionInfo(expected, peer), maxEarlyData });
}

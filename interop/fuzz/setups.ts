import { clientConfig } from '../../src/tls/client/config.ts';
import { createEchKey } from '../../src/tls/ech/key.ts';
import { serverConfig } from '../../src/tls/server/config.ts';
import { echKey, identity, provider } from './blind.ts';

const trust = () => true;
const mutual = { client: { identity }, server: { clientVerifier: trust } };
const stale = createEchKey({ publicName: 'public.example', configId: 8 }, provider);
const hidden = { echConfigs: echKey.configList };
const retry = { groups: ['P-384'] };
const all = { groups: ['X25519', 'P-384'] };

/** A store that gives its first session for ever, so that every input can resume it. */
export function stuckStore() {
  const store = {
    value: undefined,
    put: (_key, value) => void (store.value ??= value),
    take: () => store.value?.slice(),
  };
  return store;
}

function resuming(client = {}, server = {}) {
  return { client: { ...client, sessionStore: stuckStore() }, server };
}

/** Options for both ends. Those with a store resume, once `warmUp` has been through them. */
export function tls13Setups() {
  const early = { earlyData: true };
  return [
    {},
    { client: { groups: ['X25519MLKEM768'] }, server: { groups: ['X25519MLKEM768'] } },
    { client: all, server: retry },
    mutual,
    { client: { certificateCompression: true }, server: { certificateCompression: true } },
    {
      client: { identity, rawPublicKeys: true },
      server: { ...mutual.server, rawPublicKeys: true },
    },
    { client: hidden },
    { client: { ...hidden, ...all }, server: retry },
    { client: { echConfigs: stale.configList } },
    resuming(),
    resuming({ ...hidden, identity }, mutual.server),
    resuming(early, { ...early, sessionStore: stuckStore() }),
    resuming({ ...early, ...all }, { ...early, ...retry }),
  ];
}

export function tls12Setups() {
  const legacy = { maxVersion: '1.2' };
  return [
    { client: legacy },
    { client: { identity }, server: { ...legacy, ...mutual.server, echKeys: undefined } },
    resuming(legacy),
    resuming(legacy, { sessionStore: stuckStore() }),
  ];
}

/** The TLS config of one end of a setup. */
export function tlsConfig(role: 'client' | 'server', setup, platform, more = {}) {
  const common = { alpn: ['h3'], groups: ['X25519'], certificateCompression: false, ...more };
  const ticketKeys = [new Uint8Array(32)];
  return role === 'client'
    ? clientConfig(
        { serverName: 'localhost', verifier: trust, ...common, ...setup.client },
        platform,
      )
    : serverConfig(
        { identity, echKeys: [echKey], ticketKeys, ...common, ...setup.server },
        platform,
      );
}

/** Records a conversation for each setup, after one that fills its stores. */
export async function warmUp(setups, converse) {
  const conversations = [];
  for (const setup of setups) {
    await converse(setup);
    conversations.push(await converse(setup));
  }
  return conversations;
}

/** The inputs in which the peer of `role` says what it said in those conversations. */
export function seedsFor(role: 'client' | 'server', conversations) {
  return conversations.map((sent, variant) => ({
    variant,
    parts: sent.filter(({ from }) => from !== role).map(({ data }) => data),
  }));
}

/** Names how far a connection came. */
export function outcomeOf(info) {
  if (!info) return 'unfinished';
  const ech = info.ech === 'accepted' && 'ECH';
  return [info.tlsVersion, ech, info.resumed && 'resumed', info.earlyData && '0-RTT']
    .filter(Boolean)
    .join(' ');
}

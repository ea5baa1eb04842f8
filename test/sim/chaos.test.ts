import { expect, it } from 'vitest';
import { seededRandom } from './network.ts';
import { CLIENT_ADDRESS, HYBRID, Pair, SERVER_ADDRESS } from './pair.ts';

// `npm run sim` runs them all, and `SEED=7 npm run sim` runs one.
const FULL = process.env.npm_lifecycle_event === 'sim';
const COUNT = FULL ? 2000 : 40;
const SEEDS = process.env.SEED
  ? [Number(process.env.SEED)]
  : Array.from({ length: COUNT }, (_, i) => i + 1);
const TIMEOUTS = ['ERR_QUIC_IDLE_TIMEOUT', 'ERR_HANDSHAKE_TIMEOUT'];
const HOUR = 3_600_000;

it(
  `ends ${SEEDS.length} chaotic runs with every byte intact or a clean timeout`,
  { timeout: HOUR },
  async () => {
    const outcomes = { intact: [], unconnected: [], stalled: [] };
    for (const seed of SEEDS) {
      const outcome = await run(seed).catch((cause) => {
        throw new Error(`Seed ${seed} failed`, { cause });
      });
      outcomes[outcome].push(seed);
    }
    const { intact, unconnected, stalled } = outcomes;
    if (FULL) console.log({ intact: intact.length, unconnected: unconnected.length, stalled });
    // Timing out must stay the exception, or this would pass with nothing delivered.
    expect(unconnected.length).toBeLessThanOrEqual(Math.ceil(SEEDS.length * 0.05));
    expect(stalled.length).toBeLessThanOrEqual(SEEDS.length * 0.001);
  },
);

/** Says how far it got. It throws on wrong bytes, a hang, or any error but a timeout. */
async function run(seed) {
  const random = seededRandom(-seed);
  const dice = {
    upTo: (bound) => random() * bound,
    below: (bound) => Math.floor(random() * bound),
    pick: (...choices) => choices[Math.floor(random() * choices.length)],
  };
  const pair = new Pair({
    seed,
    conditions: conditions(dice),
    client: settings(dice),
    server: {
      ...settings(dice),
      retry: dice.pick('auto', 'auto', 'always'),
      preferredAddress: dice.pick(undefined, undefined, { ipv4: PREFERRED }),
    },
  });
  const { client, server, network } = pair;
  server.bind(PREFERRED);
  if (dice.upTo(1) < 0.2) network.outage(dice.upTo(100), dice.upTo(1500));
  // QUIC cannot follow an address that changes during the handshake: most of these time out.
  if (dice.upTo(1) < 0.1) network.at(dice.upTo(200), () => rebind(pair, dice));

  const connection = client.dial();
  const accepted = () => server.eventsOf('connected')[0]?.connection;
  await pair.until(() => (client.event('connected') && accepted()) || connection.closed, HOUR);
  let intact = false;
  if (!connection.closed) {
    // Not before: Version Negotiation has no check of its own, and trusts UDP's checksum.
    network.conditions.corruption = dice.pick(0, 0, 0.02);
    const ends = [connection, accepted()];
    const applications = [client.applications.get(ends[0]), server.applications.get(ends[1])];
    const sizes = applications.map(() =>
      Array.from({ length: 1 + dice.below(5) }, () => dice.below(60_000)),
    );
    applications.forEach((application, side) =>
      sizes[side].forEach((size) => application.send(size)),
    );
    const reset = scheduleFaults(pair, dice, ends, applications);
    const settled = (side) =>
      applications[1 - side].received.length + applications[1 - side].resets.length;
    const finished = () => sizes.every((list, side) => settled(side) === list.length);
    await pair.until(() => finished() || ends.some((end) => end.closed), HOUR);
    intact = finished();
    applications.forEach(({ sent }, side) => {
      const { received, resets } = applications[1 - side];
      for (const { id, size } of received)
        expect(size).toBe(sizes[side][sent.findIndex((stream) => stream.id === id)]);
      for (const id of resets) expect(reset).toContain(id);
    });
    if (intact) dice.pick(...ends).close();
  }

  // Whatever happened, both endpoints let go of everything, and fall still.
  await pair.run(() => false, HOUR);
  for (const side of [client, server]) {
    expect(side.eventsOf('released')).toHaveLength(side.applications.size);
    expect(side.endpoint.deadline).toBe(Infinity);
    // A peer that has closed or timed out, and then forgotten us, answers with a reset.
    const clean = [undefined, ...TIMEOUTS, 'ERR_QUIC_STATELESS_RESET'];
    for (const { error } of side.eventsOf('closed'))
      if (!clean.includes(error?.code) && !excused(error, intact)) throw error;
  }
  if (!intact) {
    const [first] = [...client.eventsOf('closed'), ...server.eventsOf('closed')].sort(
      (a, b) => a.time - b.time,
    );
    if (!excused(first.error, false)) expect(TIMEOUTS).toContain(first.error?.code);
  }
  if (intact) return 'intact';
  return client.event('connected') && accepted() ? 'stalled' : 'unconnected';
}

/** What the protocol itself calls for, once a Retry token's address has changed or a close is early. */
function excused(error, intact) {
  return error?.quicCode === (intact ? APPLICATION_ERROR : INVALID_TOKEN);
}

const INVALID_TOKEN = 0x0b;
const APPLICATION_ERROR = 0x0c;
const PREFERRED = { ...SERVER_ADDRESS, host: '198.51.100.2' };

function conditions({ upTo, pick }) {
  return {
    delay: 1 + upTo(80),
    jitter: upTo(10),
    loss: upTo(0.3),
    reordering: upTo(0.3),
    duplication: upTo(0.2),
    bandwidth: pick(undefined, 2e6, 20e6),
    markAt: pick(undefined, 5),
    mtu: pick(undefined, 1200, 1350),
  };
}

function settings({ pick, below }) {
  return {
    groups: pick(['X25519'], ['X25519'], ['X25519'], [...HYBRID.groups, 'X25519']),
    versions: pick([1, 2], [1, 2], [2, 1], [2]),
    congestionControl: pick('cubic', 'newreno'),
    streamWindow: pick(undefined, 2000 + below(20_000)),
    connectionWindow: pick(undefined, 5000 + below(50_000)),
    maxUnidirectionalStreams: pick(1, 2, 100),
    keepAlive: pick(0, 2000, 2000),
  };
}

/** Gives the IDs of the streams that it resets, as it does so. */
function scheduleFaults(pair, dice, ends, applications) {
  const { network, client } = pair;
  const { pick, upTo, below } = dice;
  const reset = [];
  const faults = [
    () => network.outage(network.now, upTo(3000)),
    () => rebind(pair, dice),
    () => pick(...ends).updateKeys(),
    () => pick(...ends).updateKeys(),
    () => pick(...ends).rotateConnectionIds(),
    () => (network.conditions.mtu = pick(undefined, 1200, 1300)),
    () =>
      ends[0].closed ||
      ends[0].migrate({
        socket: client.bind({ ...CLIENT_ADDRESS, port: 1 + client.ports.length }),
      }),
    () => {
      const stream = pick(...pick(...applications).sent);
      if (stream) reset.push(stream.id);
      stream?.send.reset(1);
    },
  ];
  for (let count = below(10); count > 0; count--) {
    network.at(network.now + upTo(pick(300, 3000)), pick(...faults));
  }
  return reset;
}

function rebind({ client }, { pick, below }) {
  const port = client.ports[client.connection.socket];
  port.rebind({
    host: pick(port.publicAddress.host, `203.0.113.${below(250)}`),
    port: 1024 + below(40_000),
  });
}

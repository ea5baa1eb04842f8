import { describe, expect, it } from 'vitest';
import { generateEchKey } from '../../src/node/ech.ts';
import { memorySessionStore } from '../../src/tls/session/store.ts';
import { flipped } from '../support/tamper.ts';
import { identity, shake, testClientConfig, testServerConfig, verifier } from '../support/tls.ts';

const key = await generateEchKey({ publicName: 'public.example' });

const old = { maxVersion: '1.2' };
const SHAPES = {
  'a full handshake': {},
  'mutual authentication': { client: { identity }, server: { clientVerifier: verifier } },
  'ECH with a HelloRetryRequest': {
    client: { echConfigs: key.configList },
    server: { echKeys: [key], groups: ['P-256'] },
  },
  'resumption with 0-RTT': {
    client: { earlyData: true },
    server: { earlyData: true },
    resumes: true,
  },
  'TLS 1.2': { client: { identity }, server: { ...old, clientVerifier: verifier } },
  'resumed TLS 1.2': { server: old, resumes: true },
};

// Each takes a flight and the place of one message in it.
const FAULTS = {
  dropped: (flight, at) => flight.toSpliced(at, 1),
  repeated: (flight, at) => flight.toSpliced(at, 0, flight[at]),
  'moved after the next': (flight, at) =>
    flight[at + 1] && flight.toSpliced(at, 2, flight[at + 1], flight[at]),
  'altered in its type': (flight, at) => alter(flight, at, 0),
  'altered in its length': (flight, at) => alter(flight, at, 3),
  'altered in the middle': (flight, at) => alter(flight, at, flight[at].raw.length >> 1),
  'altered at its end': (flight, at) => alter(flight, at),
  'sent under other keys': (flight, at) =>
    flight.with(at, {
      ...flight[at],
      level: flight[at].level === 'initial' ? 'handshake' : 'initial',
    }),
};

function alter(flight, at, index) {
  return flight.with(at, { ...flight[at], raw: flipped(flight[at].raw, index) });
}

async function run(shape, transport, tamper) {
  const common = { alpn: ['a'], groups: ['X25519', 'P-256'], certificateCompression: false };
  const client = testClientConfig({
    ...common,
    sessionStore: memorySessionStore(),
    ...shape.client,
  });
  const server = testServerConfig({ ...common, ...shape.server });
  if (shape.resumes) await shake(client, server, { transport });
  return shake(client, server, { transport, tamper });
}

describe.each(['tcp', 'quic'])('on %s', (transport) => {
  const shapes = Object.entries(SHAPES).filter(
    ([name]) => transport === 'tcp' || !name.includes('1.2'),
  );
  describe.each(shapes)('%s', (_, shape) => {
    it.each(Object.entries(FAULTS))(
      'never ends connected when a message is %s',
      async (_, fault) => {
        const clean = await run(shape, transport);
        expect(clean.server.info.resumed).toBe(shape.resumes ?? false);
        let faults = 0;
        for (const [sender, receiver] of [
          ['client', 'server'],
          ['server', 'client'],
        ]) {
          const count = clean[sender].sent.filter(
            ({ level, type }) => level !== 'application' || type === 20,
          ).length;
          for (let target = 0; target < count; target++) {
            let passed = 0;
            let applied = false;
            const sides = await run(shape, transport, (flight, from) => {
              if (from !== sender) return flight;
              const at = target - passed;
              passed += flight.length;
              const changed = flight[at] && fault(flight, at);
              applied ||= Boolean(changed);
              return changed ?? flight;
            });
            if (!applied) continue;
            faults++;
            const { info, error } = sides[receiver];
            expect(info !== undefined && error === undefined, `${sender}'s message ${target}`).toBe(
              false,
            );
            expect(error?.code).not.toBe('ERR_TLS_INTERNAL');
          }
        }
        expect(faults).toBeGreaterThan(1);
      },
    );
  });
});

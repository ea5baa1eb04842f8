import { beforeAll, describe, expect, test } from 'vitest';
import { allOf } from '../../src/index.ts';
import { createCa, scratchFile } from '../../test/support/identities.ts';
import { buildPeer } from '../peers/index.js';
import { connect, listen, TRANSPORTS } from './support/ours.ts';
import {
  converse,
  meetGo,
  opensslClient,
  opensslServer,
  peerServer,
  showing,
} from './support/peers.ts';

const ca = createCa();
const leaf = ca.issue();
const mustStaple = ca.issue({ extensions: { tlsfeature: 'status_request' } });
const good = ca.ocsp(leaf);
const file = (response) => scratchFile('ocsp.der', response);
const stapling = { ...leaf, identity: () => leaf.identity({ ocspResponse: good }) };

beforeAll(() => buildPeer('go'));

const SERVERS = [
  [
    'openssl',
    'tcp',
    (server, response) =>
      opensslServer(server, ...(response ? ['-status_file', file(response)] : [])),
  ],
  ...TRANSPORTS.map((transport) => [
    'Go',
    transport,
    (server, response) =>
      peerServer('go', { transport, ...showing(server), ocsp: response && file(response) }),
  ]),
];

describe.each(SERVERS)('an OCSP response that %s staples over %s', (_, transport, start) => {
  const dial = async (server, response, verifier = ca.verifier()) =>
    connect(transport, await start(server, response), { verifier });

  test('reaches the verifier', async () => {
    let stapled;
    await dial(
      leaf,
      good,
      allOf(ca.verifier(), ({ ocspResponse }) => !!(stapled = ocspResponse)),
    );
    expect(Buffer.from(stapled)).toEqual(good);
  });

  test('refuses the server if it says revoked', async () => {
    const revoked = ca.ocsp(leaf, { status: 'revoked' });
    await expect(dial(leaf, revoked)).rejects.toMatchObject({ code: 'ERR_CERT_REVOKED' });
  });

  test('is needed for a must-staple certificate', async () => {
    await dial(mustStaple, ca.ocsp(mustStaple));
    await expect(dial(mustStaple)).rejects.toMatchObject({ code: 'ERR_CERT_OCSP_REQUIRED' });
  });
});

describe('an OCSP response that we staple', () => {
  test.each(TRANSPORTS)('reaches Go over %s', async (transport) => {
    const [{ saw }] = await meetGo('server', transport, { ca, leaf: stapling });
    expect(saw.ocspResponse).toBe(good.toString('hex'));
  });

  test('reaches openssl', async () => {
    const listener = await listen('tcp', { identity: await stapling.identity() });
    const openssl = opensslClient(listener, ca, '-status');
    await converse(await listener.accept(), openssl);
    expect(openssl.output).toMatch(/OCSP Response Status: successful[^]*Cert Status: good/);
  });
});

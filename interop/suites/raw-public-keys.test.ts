import { createPublicKey } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { loadIdentity, pinnedVerifier } from '../../src/index.ts';
import { scratchFile, selfSigned } from '../../test/support/identities.ts';
import { buildPeer, runPeerClient } from '../peers/index.js';
import { echoedBy, echoOnce, listen } from './support/ours.ts';
import { peerServer } from './support/peers.ts';

beforeAll(() => buildPeer('rust'));

async function rawKey(keyType) {
  const { key, keyFile } = selfSigned({ keyType });
  const identity = await loadIdentity({ key, rawPublicKey: true });
  const publicKey = createPublicKey(key);
  return {
    identity,
    keyFile,
    verifier: pinnedVerifier([identity.fingerprint]),
    publicKeyFile: scratchFile('public.pem', publicKey.export({ type: 'spki', format: 'pem' })),
    hex: publicKey.export({ type: 'spki', format: 'der' }).toString('hex'),
  };
}

describe.each(['Ed25519', 'P-256', 'RSA-2048'])('raw %s keys against rustls', async (keyType) => {
  const [ours, theirs, stranger] = await Promise.all([1, 2, 3].map(() => rawKey(keyType)));
  const flags = { key: theirs.keyFile, peerKey: ours.publicKeyFile, message: 'hello' };
  const own = { identity: ours.identity, rawPublicKeys: true };
  const theirKey = { peerCertificates: [], peerFingerprint: theirs.identity.fingerprint };

  test('authenticate both sides when we are the client', async () => {
    const server = await peerServer('rust', flags);
    expect(await echoedBy('tcp', server, { ...own, verifier: theirs.verifier })).toMatchObject(
      theirKey,
    );
    expect(await server.report()).toMatchObject({ peerKey: ours.hex, reply: 'hello' });
  });

  test('authenticate both sides when we are the server', async () => {
    const listener = await listen('tcp', { ...own, clientVerifier: theirs.verifier });
    const client = runPeerClient('rust', { ...listener.dial, ...flags });
    expect((await echoOnce(listener)).info).toMatchObject(theirKey);
    expect((await client).connections).toMatchObject([{ peerKey: ours.hex, reply: 'hello' }]);
  });

  test('fail for a server with another key', async () => {
    const server = await peerServer('rust', flags);
    const connecting = echoedBy('tcp', server, { ...own, verifier: stranger.verifier });
    await expect(connecting).rejects.toMatchObject({ code: 'ERR_CERT_PIN_MISMATCH' });
    expect((await server.report()).error).toContain('received fatal alert');
  });

  test('fail for a client with another key', async () => {
    const listener = await listen('tcp', { ...own, clientVerifier: stranger.verifier });
    const { exitCode } = await runPeerClient('rust', { ...listener.dial, ...flags });
    expect(exitCode).toBe(1);
    expect(await listener.failure).toMatchObject({ code: 'ERR_CERT_PIN_MISMATCH' });
  });
});

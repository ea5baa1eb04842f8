import type { CryptoProvider } from '../../crypto/provider.ts';
import { DohClient } from '../../dns/client.ts';
import { MAX_DOH_CLIENTS } from '../../dns/limits.ts';
import type { Verifier } from '../../pki/verifier.ts';
import { dohVerifierFor } from '../pki/web-pki.ts';
import { DohConnection, type DohPeer } from './connection.ts';
import type { DohServer } from './doh-option.ts';

/** Most recently used last. */
const pool: { peer: DohPeer; client: DohClient; connection: DohConnection }[] = [];

/**
 * The client for a DoH server. Its cache and its connection are shared only by callers who name
 * the same server and check it in the same way: what one trusts must not reach another.
 */
export function dohClientFor(
  server: DohServer,
  originVerifier: Verifier | undefined,
  provider: CryptoProvider,
): DohClient {
  const peer = { ...server, verifier: server.verifier ?? dohVerifierFor(originVerifier), provider };
  const index = pool.findIndex((entry) => isSamePeer(entry.peer, peer));
  const entry = index < 0 ? createEntry(peer) : pool.splice(index, 1)[0]!;
  pool.push(entry);
  if (pool.length > MAX_DOH_CLIENTS) pool.shift()!.connection.retire();
  return entry.client;
}

function createEntry(peer: DohPeer): (typeof pool)[number] {
  const connection = new DohConnection(peer);
  // The wall clock, as a monotonic one stops while the machine sleeps and a TTL does not.
  const client = new DohClient(
    (query, signal) => connection.exchange(query, signal),
    () => Date.now(),
  );
  return { peer, client, connection };
}

function isSamePeer(a: DohPeer, b: DohPeer): boolean {
  return (
    a.url.href === b.url.href &&
    a.addresses?.join() === b.addresses?.join() &&
    a.verifier === b.verifier &&
    a.provider === b.provider
  );
}

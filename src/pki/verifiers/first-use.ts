import type { Awaitable } from '../../crypto/provider.ts';
import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import { CertificateError } from '../errors.ts';
import { normalizeServerName } from '../names.ts';
import type { PeerCredentials, Verifier } from '../verifier.ts';
import { allOf } from './combine.ts';

/** Where `trustOnFirstUse` keeps the fingerprint of each `host:port`. */
export interface KnownHosts {
  /** What messages call it, such as the path of a file. */
  readonly name: string;
  /** The fingerprint that is stored for a host. */
  get(host: string): Awaitable<string | undefined>;
  /** Stores a fingerprint unless the host has one by now, and gives the one that stands. */
  add(host: string, fingerprint: string): Awaitable<string>;
}

/**
 * Trusts the key that a server shows the first time, and from then on only that key. `confirm` can
 * refuse a first key, for instance after asking the user.
 */
export function trustOnFirstUse(options: {
  readonly store: KnownHosts;
  readonly confirm?: Verifier | undefined;
}): Verifier {
  rejectUnknownOptions('trustOnFirstUse', options, ['store', 'confirm']);
  const { store, confirm = () => true } = options;
  if (typeof store?.add !== 'function') throw invalidOption('store', 'needs "get" and "add"');
  if (typeof confirm !== 'function') throw invalidOption('confirm', 'must be a verifier');

  const learn = async (host: string, peer: PeerCredentials): Promise<string> => {
    if (peer.echRejected) {
      throw new CertificateError(
        'ERR_CERT_UNKNOWN_HOST',
        `The server rejected ECH, and the key of its public name ${host} is not in ${store.name}. Get its current ECH config, or connect to that name once`,
      );
    }
    // Otherwise an old session would bring back the very key that the user has just removed.
    if (peer.resuming) {
      throw new CertificateError(
        'ERR_CERT_UNKNOWN_HOST',
        `The key of the stored session for ${host} is not in ${store.name}`,
      );
    }
    await allOf(confirm)(peer);
    return store.add(host, peer.fingerprint);
  };

  return async (peer) => {
    const host = hostOf(peer);
    const known = (await store.get(host)) ?? (await learn(host, peer));
    if (known === peer.fingerprint) return true;
    throw new CertificateError(
      'ERR_CERT_KEY_CHANGED',
      `The key of ${host} was ${known} and is now ${peer.fingerprint}, so someone may be posing as it. If its owner confirms the new key, remove every entry for ${host} from ${store.name}`,
    );
  };
}

function hostOf({ serverName, port }: PeerCredentials): string {
  if (serverName === undefined) {
    throw new CertificateError(
      'ERR_CERT_UNKNOWN_HOST',
      'A client has no name to remember its key by. Judge clients by pins or by a CA',
    );
  }
  const name = normalizeServerName(serverName);
  const host = name.includes(':') ? `[${name}]` : name;
  return port === undefined ? host : `${host}:${port}`;
}

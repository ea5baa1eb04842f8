import { isIP } from 'node:net';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { LOOKUP_TIMEOUT } from '../../dns/limits.ts';
import { findService, type Service, type ServiceNeeds } from '../../dns/service.ts';
import type { LookupContext } from '../../dns/bindings.ts';
import { HushwireError } from '../../errors.ts';
import { normalizeServerName } from '../../pki/names.ts';
import type { Verifier } from '../../pki/verifier.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import { formatAddress } from '../address.ts';
import { nodeProvider } from '../crypto/provider.ts';
import type { DialOptions } from '../dial-options.ts';
import { withDeadline } from './deadline.ts';
import { checkDohOption, type DohOption } from './doh-option.ts';

/** How to reach the DoH server. */
export interface LookupOptions {
  /** The DoH server. */
  readonly doh: DohOption;
  /** The origin's verifier. The DoH server is checked against its roots, never its pins. */
  readonly verifier?: Verifier;
  /** The cryptography for the connection to the DoH server. */
  readonly provider?: CryptoProvider;
  /** Abandons the lookup. */
  readonly signal?: AbortSignal;
}

/**
 * Where and how to reach `host` and `port`, by DoH alone. Any failure is an error. An IP address
 * has no records, so those of `serverName` give its ECH configs, and never another place to dial.
 */
export async function resolveService(
  host: string,
  port: number,
  options: LookupOptions & ServiceNeeds & { readonly serverName?: string | undefined },
): Promise<Service> {
  if (isIP(host) === 0) {
    return withDoh(options, (context) => findService(host, port, options, context));
  }
  const place = { target: host, port, addresses: [host] };
  const name = options.serverName === undefined ? host : normalizeServerName(options.serverName);
  if (isIP(name) === 0) {
    const service = await resolveService(name, port, { ...options, addresses: false });
    return { ...service, endpoints: service.endpoints.map((each) => ({ ...each, ...place })) };
  }
  checkDohOption(options.doh);
  const endpoint = { ...place, alpn: undefined, echConfigs: undefined };
  return { endpoints: [endpoint], fallbackForbidden: false, records: [] };
}

/** Runs one lookup, within its time limit. Queries that it leaves behind are abandoned. */
export async function withDoh<Value>(
  options: LookupOptions,
  lookup: (context: LookupContext) => Promise<Value>,
): Promise<Value> {
  const server = checkDohOption(options.doh);
  const { verifier, provider = nodeProvider } = options;
  // The pool dials with `connectTls`, which calls this file.
  const { dohClientFor } = await import('./pool.ts');
  const client = dohClientFor(server, verifier, provider);
  return withDeadline(server.url, LOOKUP_TIMEOUT, options.signal, (signal) =>
    lookup({ client, provider, signal }),
  );
}

/** Refuses to go on if ECH is required, and the config that DoH was to supply is not there. */
export function checkEchPublished(
  { doh, ech, echConfigs, serverName }: DialOptions,
  { host, port }: SocketAddress,
  endpoints: readonly { readonly echConfigs: unknown }[],
): void {
  if (doh === undefined || ech !== 'required' || echConfigs !== undefined) return;
  if (endpoints.some((endpoint) => endpoint.echConfigs !== undefined)) return;
  const name = isIP(host) === 0 ? host : (serverName ?? host);
  throw new HushwireError(
    'ERR_ECH_UNAVAILABLE',
    `ECH is required, and DNS has no usable ECH config for ${formatAddress({ host: name, port })}. Ask its owner for one, or use the mode "auto", which shows the name`,
  );
}

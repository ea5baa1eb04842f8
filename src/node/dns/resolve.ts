import { isIP } from 'node:net';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { LOOKUP_TIMEOUT } from '../../dns/limits.ts';
import { findService, type Service, type ServiceNeeds } from '../../dns/service.ts';
import type { LookupContext } from '../../dns/bindings.ts';
import type { Verifier } from '../../pki/verifier.ts';
import { nodeProvider } from '../crypto/provider.ts';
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

/** Where and how to reach `host` and `port`, by DoH alone. Any failure is an error. */
export async function resolveService(
  host: string,
  port: number,
  options: LookupOptions & ServiceNeeds,
): Promise<Service> {
  if (isIP(host) === 0) {
    return withDoh(options, (context) => findService(host, port, options, context));
  }
  checkDohOption(options.doh);
  const endpoint = {
    target: host,
    port,
    addresses: [host],
    alpn: undefined,
    echConfigs: undefined,
  };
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

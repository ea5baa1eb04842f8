import { HushwireError } from '../errors.ts';
import type { LookupContext } from './bindings.ts';
import { MAX_ADDRESSES } from './limits.ts';
import { isWithin } from './name.ts';
import type { ServiceEndpoint } from './service.ts';

/** The addresses of a name, and why there are none if a query failed. */
interface Found {
  readonly addresses: readonly string[];
  readonly failure?: Error;
}

/** Finds the addresses of one service's endpoints, asking about each name once. */
export class Locator {
  readonly #host: string;
  readonly #serviceName: string;
  readonly #context: LookupContext;
  readonly #found = new Map<string, Promise<Found>>();

  /** Most hosts have no HTTPS record, so it asks for the host's own addresses at once. */
  constructor(host: string, serviceName: string, context: LookupContext) {
    this.#host = host;
    this.#serviceName = serviceName;
    this.#context = context;
    void this.#find(host);
  }

  /** The endpoints that have addresses. Those that they come with are hints, and a last resort. */
  async locate(candidates: readonly ServiceEndpoint[]): Promise<ServiceEndpoint[]> {
    const results = await Promise.all(candidates.map((candidate) => this.#locate(candidate)));
    // RFC 9460 §3.1: making a query fail must not be a way to steer the client away from ECH.
    const echLost = results.some(({ endpoint, failure }) => failure && endpoint.echConfigs);
    const endpoints = results
      .map(({ endpoint }) => endpoint)
      .filter(({ addresses, echConfigs }) => addresses.length > 0 && (echConfigs || !echLost));
    if (endpoints.length > 0) return endpoints;
    const targets = [...new Set(results.map(({ endpoint }) => endpoint.target))].join(' or ');
    throw (
      results.find(({ failure }) => failure)?.failure ??
      new HushwireError('ERR_DNS_NOT_FOUND', `The DoH server knows no address for ${targets}`)
    );
  }

  async #locate(
    candidate: ServiceEndpoint,
  ): Promise<{ endpoint: ServiceEndpoint; failure?: Error }> {
    const { addresses, failure } = await this.#find(candidate.target);
    if (addresses.length > 0) return { endpoint: { ...candidate, addresses } };
    if (candidate.addresses.length > 0) return { endpoint: candidate };
    // A target of "." under a port prefix names `_port._https.host`, which seldom has addresses.
    // Its author means the host, and to drop the record would drop ECH with it.
    if (candidate.target === this.#serviceName && candidate.target !== this.#host) {
      return this.#locate({ ...candidate, target: this.#host });
    }
    return { endpoint: candidate, failure };
  }

  #find(name: string): Promise<Found> {
    const found = this.#found.get(name) ?? resolveAddresses(name, this.#context);
    this.#found.set(name, found);
    return found;
  }
}

/** RFC 8305 §4: the families take turns, IPv6 first. */
export function interleave(ipv6: readonly string[], ipv4: readonly string[]): string[] {
  const turns = Array.from({ length: MAX_ADDRESSES }, (_, i) => [ipv6[i], ipv4[i]]);
  return [...new Set(turns.flat())].filter((address) => address !== undefined);
}

/** One family is enough, so a failure counts only when the other gives no address. */
async function resolveAddresses(name: string, { client, signal }: LookupContext): Promise<Found> {
  const results = await Promise.allSettled(
    (['AAAA', 'A'] as const).map((type) => client.lookup({ name, type }, signal)),
  );
  const [ipv6 = [], ipv4 = []] = results.map((result) =>
    result.status === 'fulfilled' ? result.value.records : [],
  );
  const addresses = interleave(ipv6, ipv4);
  if (addresses.length > 0) return { addresses };
  const failed = results.find((result) => result.status === 'rejected');
  if (failed) return { addresses, failure: failed.reason as Error };
  // RFC 6761 §6.3.
  return { addresses: isWithin(name, 'localhost') ? ['::1', '127.0.0.1'] : [] };
}

import { normalizeHost } from '../../node/address.ts';
import { resolveService } from '../../node/dns/resolve.ts';
import { MAX_ENDPOINTS } from '../../node/limits.ts';
import { isRefusal } from '../../node/race.ts';
import { parseEchConfigList, selectEchConfig } from '../../tls/ech/config.ts';
import type { Dialling } from './options.ts';

/** One place to reach a host. It has the form of the options that dial it. */
export interface Route {
  readonly host: string;
  readonly port: number;
  /** If there are none, the system's resolver or the proxy finds them. */
  readonly addresses: readonly string[] | undefined;
  /** A record's configs count only if one of them can be used. */
  readonly echConfigs: Uint8Array | string | undefined;
  /** The protocols that its HTTPS record lists, if it has one. */
  readonly alpn: readonly string[] | undefined;
}

/** The host and port that a URL names. */
export function addressOf({
  hostname,
  port,
  protocol,
}: Pick<URL, 'hostname' | 'port' | 'protocol'>): { host: string; port: number } {
  return {
    host: normalizeHost('url', hostname),
    port: Number(port) || (protocol === 'http:' ? 80 : 443),
  };
}

/**
 * The routes to a host, best first. If any has ECH, all have: whoever blocks one route or one
 * transport must not gain a ClientHello with the name in it.
 */
export async function findRoutes(
  { tls, doh, resolve, logger }: Dialling,
  { host, port }: { host: string; port: number },
  alpn: readonly string[],
  signal: AbortSignal | undefined,
  fixed = resolve?.(host, port),
): Promise<Route[]> {
  const { verifier, provider, ech, echConfigs, serverName } = tls;
  if (doh === undefined) return [{ host, port, addresses: fixed, echConfigs, alpn: undefined }];
  const query = { doh, verifier, provider, signal, alpn, ech, addresses: fixed === undefined };
  const { endpoints, records } = await resolveService(host, port, { ...query, serverName });
  for (const record of records) logger.info?.(`DNS: ${record}`);
  if (records.length === 0) logger.info?.('DNS: no HTTPS record');
  const hidden = endpoints.filter(
    (endpoint) => endpoint.echConfigs && selectEchConfig(parseEchConfigList(endpoint.echConfigs)),
  );
  return (hidden.length > 0 ? hidden : endpoints).slice(0, MAX_ENDPOINTS).map((endpoint) => ({
    host,
    port: endpoint.port,
    addresses: fixed ?? endpoint.addresses,
    echConfigs: echConfigs ?? (hidden.length > 0 ? endpoint.echConfigs : undefined),
    alpn: endpoint.alpn,
  }));
}

/** The routes whose records list one of `alpn`, then those with no record; or failing both, all. */
export function routesFor(routes: readonly Route[], alpn: readonly string[]): readonly Route[] {
  const fitting = routes.filter((route) => route.alpn?.some((id) => alpn.includes(id)) ?? true);
  return fitting.length > 0 ? fitting : routes;
}

/** Tries each route in turn. A refusal by TLS is final; otherwise the first failure is the error. */
export async function firstToConnect<Connection>(
  routes: readonly Route[],
  signal: AbortSignal | undefined,
  connect: (route: Route) => Promise<Connection>,
): Promise<Connection> {
  const tried = new Set<string>();
  let firstError: unknown;
  for (const route of routes) {
    const key = `${route.port} ${route.addresses?.join()}`;
    if (tried.has(key)) continue;
    tried.add(key);
    try {
      return await connect(route);
    } catch (error) {
      if (signal?.aborted || isRefusal(error)) throw error;
      firstError ??= error;
    }
  }
  throw firstError;
}

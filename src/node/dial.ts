import { extend } from '../codec/extend.ts';
import { HushwireError, messageOf } from '../errors.ts';
import { clientConfig, type ClientConfig } from '../tls/client/config.ts';
import type { ConnectionInfo } from '../tls/connection-info.ts';
import { EchRejectedError } from '../tls/errors.ts';
import type { TlsClientOptions } from '../tls/options.ts';
import { formatAddress, lookupAddresses, normalizeHost } from './address.ts';
import { checkDialOptions, type DialOptions } from './dial-options.ts';
import { checkEchPublished, resolveService } from './dns/resolve.ts';
import { HANDSHAKE_TIMEOUT, MAX_ADDRESSES, MAX_ENDPOINTS } from './limits.ts';
import { createLogger, logFailure, logHandshake, type Logger } from './log.ts';
import { webPkiVerifier } from './pki/web-pki.ts';
import { nodePlatform } from './platform.ts';
import { isRefusal, raceAddresses, type Lane } from './race.ts';

/**
 * Connects over either transport: finds the server, races its addresses, and retries once if it
 * rejects ECH. The caller refuses unknown options, since it may have some of its own.
 */
export async function dial<Connection extends Connected>(
  options: DialOptions,
  transport: Transport<Connection>,
): Promise<Connection> {
  checkDialOptions(options);
  const logger = createLogger(options);
  try {
    const connection = await new Dialer(options, transport, logger).connect();
    logHandshake(logger, connection.info);
    return connection;
  } catch (error) {
    // Such as the transport that lost a race, which is no failure of the request.
    if (options.signal?.aborted) logger.debug?.(`Abandoned: ${messageOf(error)}`);
    else logFailure(logger, error);
    throw error;
  }
}

/** What {@link dial} needs from TCP or QUIC. */
export interface Transport<Connection> {
  /** Resolves when a handshake is complete. On failure or abort it frees all that it opened. */
  attempt(attempt: Attempt): Promise<Connection>;
  /** Closes a connection that lost the race. */
  discard(connection: Connection): void;
  /** The transport reaches the server by itself, as through a proxy: look up no address. */
  readonly tunnelled?: boolean;
  /** It can make only one connection, so a rejection of ECH is final. */
  readonly singleUse?: boolean;
}

/** One handshake with one address. */
export interface Attempt extends Lane {
  /** An IP address, or a name if the transport is tunnelled. */
  readonly host: string;
  readonly port: number;
  readonly config: ClientConfig;
  /** Adds what only the dialer knows, about an ECH retry, to the handshake's `info`. */
  readonly describe: (info: ConnectionInfo) => ConnectionInfo;
  readonly logger: Logger;
}

interface Connected {
  readonly info: ConnectionInfo;
}

interface Endpoint {
  readonly target: string;
  readonly port: number;
  readonly addresses: readonly string[];
  readonly config: ClientConfig;
}

class Dialer<Connection> {
  readonly #options: DialOptions;
  readonly #transport: Transport<Connection>;
  readonly #logger: Logger;
  readonly #host: string;
  readonly #port: number;
  /** Where ECH was rejected. The retry goes to the same address (RFC 9849 §6.1.6). */
  #rejectedAt: string | undefined;

  constructor(options: DialOptions, transport: Transport<Connection>, logger: Logger) {
    this.#options = options;
    this.#transport = transport;
    this.#logger = logger;
    this.#host = normalizeHost('host', options.host ?? options.serverName);
    this.#port = options.port ?? 443;
  }

  async connect(): Promise<Connection> {
    this.#options.signal?.throwIfAborted();
    const endpoints =
      this.#options.doh === undefined
        ? [await this.#systemEndpoint()]
        : await this.#dohEndpoints(this.#options.doh);
    const failed = new Set<string>();
    let firstError: unknown;
    for (const endpoint of endpoints) {
      const key = (host: string): string => formatAddress({ host, port: endpoint.port });
      const addresses = endpoint.addresses.filter((host) => !failed.has(key(host)));
      if (addresses.length === 0) continue;
      try {
        return await this.#connectTo({ ...endpoint, addresses });
      } catch (error) {
        const final = this.#options.signal?.aborted || this.#rejectedAt !== undefined;
        if (final || isRefusal(error) || this.#transport.singleUse) throw error;
        for (const host of addresses) failed.add(key(host));
        firstError ??= error;
      }
    }
    throw firstError;
  }

  async #systemEndpoint(): Promise<Endpoint> {
    // First, so that `ech: 'required'` fails before the name goes out in plain DNS.
    const config = this.#config({});
    const addresses =
      this.#fixedAddresses(this.#host) ?? (await lookupAddresses(this.#host, this.#options.signal));
    return { target: this.#host, port: this.#port, addresses, config };
  }

  /** The resolver leaves out the plain host and port where RFC 9848 §5.1 forbids falling back. */
  async #dohEndpoints(doh: NonNullable<DialOptions['doh']>): Promise<Endpoint[]> {
    const { verifier, provider, signal, alpn, ech, echConfigs, serverName } = this.#options;
    const addresses = this.#fixedAddresses(this.#host) === undefined ? undefined : false;
    const query = { doh, verifier, provider, signal, alpn, ech, addresses, serverName } as const;
    const service = await resolveService(this.#host, this.#port, query);
    for (const record of service.records) this.#logger.info?.(`DNS: ${record}`);
    if (service.records.length === 0) this.#logger.info?.(`DNS: no HTTPS record`);
    checkEchPublished(this.#options, { host: this.#host, port: this.#port }, service.endpoints);

    const endpoints: Endpoint[] = [];
    for (const endpoint of service.endpoints.slice(0, MAX_ENDPOINTS)) {
      try {
        endpoints.push({
          target: endpoint.target,
          port: endpoint.port,
          addresses: this.#fixedAddresses(endpoint.target) ?? endpoint.addresses,
          config: this.#config({ echConfigs: echConfigs ?? endpoint.echConfigs }),
        });
      } catch (error) {
        // Under `required`, the endpoints with no usable config come last.
        if (endpoints.length === 0 || !isEchUnavailable(error)) throw error;
      }
    }
    return endpoints;
  }

  #fixedAddresses(target: string): readonly string[] | undefined {
    return this.#options.addresses ?? (this.#transport.tunnelled ? [target] : undefined);
  }

  async #connectTo(endpoint: Endpoint): Promise<Connection> {
    try {
      return await this.#race(endpoint, (info) => info);
    } catch (error) {
      if (!(error instanceof EchRejectedError) || this.#transport.singleUse) throw error;
      const config = this.#retryConfig(error);
      this.#logger.warn?.(
        error.retryConfigs === undefined
          ? 'ECH rejected: the server has turned it off. Retrying without it'
          : 'ECH rejected: retrying with the configs that the server sent',
      );
      return this.#race({ ...endpoint, addresses: [this.#rejectedAt!], config }, describeRetry);
    }
  }

  #retryConfig(rejection: EchRejectedError): ClientConfig {
    const echConfigs = rejection.retryConfigs;
    if (echConfigs === undefined) {
      if (this.#options.ech === 'required') throw rejection;
      return this.#config({ ech: 'off', echConfigs });
    }
    try {
      return this.#config({ echConfigs });
    } catch (error) {
      throw isEchUnavailable(error) ? rejection : error;
    }
  }

  #race(endpoint: Endpoint, describe: Attempt['describe']): Promise<Connection> {
    const { port, config } = endpoint;
    const logger = this.#logger;
    const timeout = this.#options.handshakeTimeout ?? HANDSHAKE_TIMEOUT;
    return raceAddresses({
      addresses: endpoint.addresses.slice(0, MAX_ADDRESSES),
      run: async (host, lane) => {
        logger.info?.(`Connecting to ${formatAddress({ host, port })}`);
        try {
          return await this.#transport.attempt(
            extend(lane, { host, port, config, describe, logger }),
          );
        } catch (error) {
          if (error instanceof EchRejectedError) this.#rejectedAt ??= host;
          logger.debug?.(`${formatAddress({ host, port })}: ${messageOf(error)}`);
          throw error;
        }
      },
      discard: (connection) => this.#transport.discard(connection),
      signal: this.#options.signal,
      timeout,
      timeoutError: () =>
        new HushwireError(
          'ERR_HANDSHAKE_TIMEOUT',
          `No handshake with ${formatAddress({ host: endpoint.target, port })} within ${timeout} ms. Check the address, and that no firewall drops the traffic`,
        ),
    });
  }

  #config(ech: Pick<TlsClientOptions, 'ech' | 'echConfigs'>): ClientConfig {
    const { serverName = this.#host, verifier = webPkiVerifier() } = this.#options;
    return clientConfig(
      extend(this.#options, { ...ech, serverName, verifier, port: this.#port }),
      nodePlatform,
    );
  }
}

function describeRetry(info: ConnectionInfo): ConnectionInfo {
  const ech = info.ech === 'accepted' ? 'accepted' : 'disabled-by-server';
  return { ...info, ech, echRetried: true };
}

function isEchUnavailable(error: unknown): boolean {
  return error instanceof HushwireError && error.code === 'ERR_ECH_UNAVAILABLE';
}

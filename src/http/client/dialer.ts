import { HushwireError } from '../../errors.ts';
import { checkEchPublished } from '../../node/dns/resolve.ts';
import { connectQuic } from '../../node/quic/connect.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import { PROTOCOLS } from '../fields.ts';
import { Http3Memory } from './alt-svc.ts';
import type { WireFactory } from './connection.ts';
import type { Http1Socket } from './http1.ts';
import { Http3Wire } from './http3.ts';
import { type Dialling, type FetchOptions, readDialling } from './options.ts';
import { addressOf, findRoutes, firstToConnect, type Route, routesFor } from './routes.ts';
import { dialPlain, dialTls } from './tcp.ts';

/** The ways to an origin. Each resolves when its handshake is complete. */
export interface Plan {
  readonly quic: ((signal: AbortSignal) => Promise<WireFactory>) | undefined;
  readonly tcp: ((signal: AbortSignal) => Promise<WireFactory>) | undefined;
}

/** Hears of each handshake that completes with an origin. */
export type HandshakeListener = (info: ConnectionInfo) => void;

/** Knows how one `fetch` reaches origins: its options, and what it has learnt of HTTP/3. */
export class Dialer {
  readonly memory = new Http3Memory();
  readonly dialling: Dialling;
  readonly #qlog: FetchOptions['qlog'];
  readonly #onHandshake: HandshakeListener | undefined;
  readonly #alpn: readonly string[];
  readonly #tcpAlpn: readonly string[];
  readonly #http3: 'never' | 'advertised' | 'always';

  constructor(
    { qlog, alpn, ...options }: Omit<FetchOptions, 'headersTimeout' | 'bodyTimeout' | 'decompress'>,
    onHandshake?: HandshakeListener,
  ) {
    this.#onHandshake = onHandshake;
    this.dialling = readDialling(options);
    this.#qlog = qlog;
    this.#alpn = (alpn ?? PROTOCOLS).filter((id) => id !== 'h3' || !this.dialling.proxy);
    this.#tcpAlpn = this.#alpn.filter((id) => id !== 'h3');
    if (!this.#alpn.includes('h3')) this.#http3 = 'never';
    else this.#http3 = alpn ? 'always' : 'advertised';
  }

  /** Whether Alt-Svc has offered HTTP/3, and it is worth a try. */
  expectsHttp3(url: URL): boolean {
    return (
      this.#http3 !== 'never' &&
      this.memory.advertisedPort(url) !== undefined &&
      !this.memory.isBlocked(url)
    );
  }

  /** Whether DNS says that an `http:` URL is to be fetched as `https:` (RFC 9460 §9.5). */
  async hasHttpsRecord(url: URL, signal: AbortSignal | undefined): Promise<boolean> {
    if (this.dialling.doh === undefined) return false;
    const address = addressOf({ hostname: url.hostname, port: url.port, protocol: 'https:' });
    const routes = await findRoutes(this.dialling, address, this.#alpn, signal);
    return routes.some((route) => route.alpn !== undefined);
  }

  /** Looks the origin up, and says what to dial. */
  async plan(url: URL, signal: AbortSignal): Promise<Plan> {
    const { dialling } = this;
    const address = addressOf(url);
    if (url.protocol === 'http:') {
      return {
        quic: undefined,
        tcp: async (signal) => http1(await dialPlain(dialling, address, signal), url),
      };
    }
    const routes = await findRoutes(dialling, address, this.#alpn, signal);
    checkEchPublished({ ...dialling.tls, doh: dialling.doh }, address, routes);
    const quic = async (signal: AbortSignal): Promise<WireFactory> =>
      this.#dialQuic(url, await this.#quicRoutes(url, routes, signal), signal);
    if (this.#tcpAlpn.length === 0) return { quic, tcp: undefined };
    const listed = this.#http3 !== 'never' && routes.some(listsHttp3);
    const wanted = listed || this.#http3 === 'always' || this.expectsHttp3(url);
    return {
      quic: wanted && !this.memory.isBlocked(url) ? quic : undefined,
      tcp: (signal) => this.#dialTcp(url, routes, signal),
    };
  }

  /** An alternative port has its own HTTPS record (RFC 9460 §9.3), but never less ECH than the origin. */
  async #quicRoutes(
    url: URL,
    routes: readonly Route[],
    signal: AbortSignal,
  ): Promise<readonly Route[]> {
    if (routes.some(listsHttp3)) return routes.filter(listsHttp3);
    const { host, port } = addressOf(url);
    const advertised = this.memory.advertisedPort(url);
    if (advertised === undefined || advertised === port) return routes;
    const fixed = this.dialling.resolve?.(host, advertised) ?? this.dialling.resolve?.(host, port);
    const found = await findRoutes(
      this.dialling,
      { host, port: advertised },
      ['h3'],
      signal,
      fixed,
    );
    const { echConfigs } = routes[0]!;
    return routesFor(found, ['h3']).map((route) => ({
      ...route,
      echConfigs: route.echConfigs ?? echConfigs,
    }));
  }

  async #dialQuic(url: URL, routes: readonly Route[], signal: AbortSignal): Promise<WireFactory> {
    const quic = await firstToConnect(routes, signal, (route) =>
      connectQuic({ ...this.dialling.tls, ...route, alpn: ['h3'], signal, qlog: this.#qlog }),
    );
    this.#onHandshake?.(quic.info);
    return (retire) => new Http3Wire(quic, retire, () => this.memory.setBlocked(url, true));
  }

  async #dialTcp(url: URL, routes: readonly Route[], signal: AbortSignal): Promise<WireFactory> {
    const socket = await dialTls(this.dialling, routes, this.#tcpAlpn, signal);
    socket.on('error', () => {});
    this.#onHandshake?.(socket.info);
    if (socket.alpnProtocol === 'h2') {
      const { Http2Wire } = await import('./http2.ts');
      return (retire) => new Http2Wire(socket, url.origin, retire);
    }
    if (this.#tcpAlpn.includes('http/1.1')) return http1(socket, url);
    socket.destroy();
    throw new HushwireError(
      'ERR_HTTP_VERSION',
      `${url.host} does not speak HTTP/2, and nothing else is allowed`,
    );
  }
}

async function http1(socket: Http1Socket, url: URL): Promise<WireFactory> {
  socket.on('error', () => {});
  const { Http1Wire } = await import('./http1.ts');
  return (retire) => new Http1Wire(socket, url.origin, retire);
}

function listsHttp3(route: Route): boolean {
  return route.alpn?.includes('h3') ?? false;
}

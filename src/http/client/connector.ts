import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import { checkEchPublished } from '../../node/dns/resolve.ts';
import { connectTls } from '../../node/tcp/connect.ts';
import {
  CONNECTOR_OPTION_NAMES,
  type ConnectorOptions,
  type Dialling,
  readDialling,
} from './options.ts';
import { addressOf, findRoutes } from './routes.ts';
import { dialPlain, dialTls } from './tcp.ts';

/** What undici, or an agent of `node:https`, asks a connector for. */
export interface ConnectorTarget {
  /** The server's name or address. `node:https` may give only `host`. */
  readonly hostname?: string | null | undefined;
  /** Used when there is no `hostname`. */
  readonly host?: string | null | undefined;
  /** With `http:` there is no TLS. */
  readonly protocol?: string | null | undefined;
  /** Empty for the scheme's own. */
  readonly port?: string | number | null | undefined;
  /** The name that the server must have, if that is not its host. */
  readonly servername?: string | null | undefined;
  /** Whether the caller can speak HTTP/2. */
  readonly allowH2?: boolean | undefined;
  /** Refused if set, since ignoring it would send traffic another way than was asked. */
  readonly localAddress?: string | null | undefined;
  /** Refused likewise. */
  readonly socketPath?: string | null | undefined;
  /** A tunnel that the caller has made, to run TLS over. */
  readonly httpSocket?: Duplex | undefined;
}

/** Fits undici's `connect` option, and the `createConnection` of an agent of `node:https`. */
export interface Connector {
  /** As `node:https` calls it. On an error there is no socket, whatever its types say. */
  (target: ConnectorTarget, callback?: (error: Error | null, socket: Duplex) => void): undefined;
  /** As undici calls it. */
  (
    target: ConnectorTarget,
    callback: (...result: [error: null, socket: Socket] | [error: Error, socket: null]) => void,
  ): undefined;
}

/** Makes a connector, which gives another HTTP client ECH and our verifiers. */
export function createConnector(options: ConnectorOptions = {}): Connector {
  rejectUnknownOptions('createConnector', options, CONNECTOR_OPTION_NAMES);
  const dialling = readDialling(options);
  return (target: ConnectorTarget, given?: unknown) => {
    const callback = given as (error: Error | null, socket: Socket | null) => void;
    connect(dialling, target).then(
      // As with Node's own sockets: else an agent keeps one that the server has closed.
      (socket) => callback(null, Object.assign(socket as Socket, { allowHalfOpen: false })),
      (error: Error) => callback(error, null),
    );
  };
}

async function connect(dialling: Dialling, target: ConnectorTarget): Promise<Duplex> {
  for (const name of ['localAddress', 'socketPath'] as const) {
    if (target[name]) throw invalidOption(name, 'cannot be honoured by this connector');
  }
  const protocol = target.protocol ?? 'https:';
  const hostname = target.hostname ?? target.host ?? '';
  const address = addressOf({ hostname, port: String(target.port ?? ''), protocol });
  if (protocol === 'http:') return dialPlain(dialling, address, undefined);
  const tls = {
    ...dialling.tls,
    serverName: dialling.tls.serverName ?? (target.servername || undefined),
  };
  const alpn = tls.alpn ?? (target.allowH2 ? ['h2', 'http/1.1'] : ['http/1.1']);
  const routes = await findRoutes({ ...dialling, tls }, address, alpn, undefined);
  checkEchPublished({ ...tls, doh: dialling.doh }, address, routes);
  if (!target.httpSocket) return dialTls({ ...dialling, tls }, routes, alpn, undefined);
  return connectTls({
    ...tls,
    ...address,
    echConfigs: routes[0]!.echConfigs,
    alpn,
    socket: target.httpSocket,
  });
}

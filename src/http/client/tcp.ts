import type { Duplex } from 'node:stream';
import { HushwireError } from '../../errors.ts';
import { formatAddress, lookupAddresses } from '../../node/address.ts';
import { HANDSHAKE_TIMEOUT, MAX_ADDRESSES } from '../../node/limits.ts';
import { dohVerifierFor } from '../../node/pki/web-pki.ts';
import { raceAddresses } from '../../node/race.ts';
import { connectTcp, connectTls, type TunnelTarget } from '../../node/tcp/connect.ts';
import type { TlsSocket } from '../../node/tcp/socket.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type { Dialling } from './options.ts';
import { openTunnel } from './proxy.ts';
import { addressOf, findRoutes, firstToConnect, type Route, routesFor } from './routes.ts';

/** A TLS connection by the first route that works, through the proxy if there is one. */
export function dialTls(
  dialling: Dialling,
  routes: readonly Route[],
  alpn: readonly string[],
  signal: AbortSignal | undefined,
): Promise<TlsSocket> {
  const { tls, proxy } = dialling;
  const socket = proxy && ((to: TunnelTarget) => tunnel(dialling, proxy, to));
  return firstToConnect(routesFor(routes, alpn), signal, (route) =>
    connectTls({ ...tls, ...route, alpn, signal, socket }),
  );
}

/** A connection with no TLS, for an `http:` URL. */
export async function dialPlain(
  dialling: Dialling,
  address: SocketAddress,
  signal: AbortSignal | undefined,
): Promise<Duplex> {
  const { tls, proxy } = dialling;
  if (tls.ech === 'required') {
    const message =
      'ECH is required, and an http: URL would send everything in the clear. Use https:';
    throw new HushwireError('ERR_ECH_UNAVAILABLE', message);
  }
  const { host, port } = address;
  const addresses = await plainAddresses(dialling, address, signal);
  if (!proxy)
    return racePlain(
      dialling,
      addresses ?? (await lookupAddresses(host, signal)),
      port,
      signal,
      connectTcp,
    );
  return racePlain(dialling, addresses ?? [host], port, signal, (to) =>
    tunnel(dialling, proxy, to),
  );
}

/** With `doh` the addresses come from there, even when no TLS will follow. */
async function plainAddresses(
  dialling: Dialling,
  address: SocketAddress,
  signal: AbortSignal | undefined,
): Promise<readonly string[] | undefined> {
  const withoutEch = { ...dialling, tls: { ...dialling.tls, ech: 'off' as const } };
  const routes = await findRoutes(withoutEch, address, ['http/1.1'], signal);
  return routes.at(-1)?.addresses;
}

function racePlain(
  { tls: { handshakeTimeout: timeout = HANDSHAKE_TIMEOUT } }: Dialling,
  addresses: readonly string[],
  port: number,
  signal: AbortSignal | undefined,
  open: (to: TunnelTarget) => Promise<Duplex>,
): Promise<Duplex> {
  const first = formatAddress({ host: addresses[0]!, port });
  return raceAddresses({
    addresses: addresses.slice(0, MAX_ADDRESSES),
    run: (host, lane) => open({ host, port, signal: lane.signal }),
    discard: (socket) => socket.destroy(),
    signal,
    timeout,
    timeoutError: () =>
      new HushwireError('ERR_HANDSHAKE_TIMEOUT', `No connection to ${first} within ${timeout} ms`),
  });
}

async function tunnel(dialling: Dialling, proxy: URL, to: TunnelTarget): Promise<Duplex> {
  const { signal } = to;
  const authority = formatAddress(to);
  dialling.logger.info?.(`Asking the proxy ${proxy.host} for ${authority}`);
  const socket = await reachProxy(dialling, proxy, signal);
  await openTunnel(socket, proxy, authority, signal);
  return socket;
}

/** Like a DoH server, a proxy is checked against the origin's roots and never against its pins. */
async function reachProxy(dialling: Dialling, proxy: URL, signal: AbortSignal): Promise<Duplex> {
  const { host, port } = addressOf(proxy);
  const { verifier, provider, handshakeTimeout } = dialling.tls;
  const addresses = dialling.resolve?.(host, port) ?? (await lookupAddresses(host, signal));
  if (proxy.protocol === 'http:') return racePlain(dialling, addresses, port, signal, connectTcp);
  const tls = {
    verifier: dohVerifierFor(verifier),
    provider,
    handshakeTimeout,
    alpn: ['http/1.1'],
  };
  return connectTls({ ...tls, host, port, addresses, signal });
}

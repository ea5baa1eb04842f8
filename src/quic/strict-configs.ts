// The config makers as `hushwire/core` has them. Inside the package each picks its own keys from a
// larger set that was checked as a whole. A user's misspelt `clientVerifier` must not pass so.
import { rejectUnknownOptions } from '../errors.ts';
import type { Verifier } from '../pki/verifier.ts';
import * as client from '../tls/client/config.ts';
import type { Platform, TlsClientOptions, TlsServerOptions } from '../tls/options.ts';
import * as server from '../tls/server/config.ts';
import * as quic from './config.ts';
import type { QuicClientOptions, QuicServerOptions } from './options.ts';

/**
 * Checks a client's TLS options. The result may serve any number of connections. `port` is told to
 * the verifier, and keeps the sessions of one host's services apart.
 */
export function clientConfig(
  options: TlsClientOptions & { serverName: string; verifier: Verifier; port?: number | undefined },
  platform: Platform,
): client.ClientConfig {
  rejectUnknownOptions('clientConfig', options, [...client.CLIENT_OPTION_NAMES, 'port']);
  return client.clientConfig(options, platform);
}

/**
 * Checks a server's TLS options. The result may serve any number of connections. It takes over the
 * self-made ticket keys of `previous`, so that sessions outlive a change of options.
 */
export function serverConfig(
  options: TlsServerOptions,
  platform: Platform,
  previous?: server.ServerConfig,
): server.ServerConfig {
  rejectUnknownOptions('serverConfig', options, server.SERVER_OPTION_NAMES);
  return server.serverConfig(options, platform, previous);
}

/** Checks a client's QUIC options, and fills in the defaults. */
export function quicClientConfig(options: QuicClientOptions = {}): quic.QuicClientConfig {
  const known = [...quic.QUIC_CLIENT_OPTION_NAMES, 'sessionStore'];
  rejectUnknownOptions('quicClientConfig', options, known);
  return quic.quicClientConfig(options);
}

/** Checks a server's QUIC options, and fills in the defaults. */
export function quicServerConfig(options: QuicServerOptions = {}): quic.QuicServerConfig {
  rejectUnknownOptions('quicServerConfig', options, quic.QUIC_SERVER_OPTION_NAMES);
  return quic.quicServerConfig(options);
}

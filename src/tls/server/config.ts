import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import type { Verifier } from '../../pki/verifier.ts';
import {
  check,
  commonConfig,
  type Config,
  functionOption,
  identityOption,
  isListOf,
  oneOf,
  OPTION_NAMES,
} from '../config.ts';
import { EchKey } from '../ech/key.ts';
import type { ClientHelloInfo, IdentitySource, Platform, TlsServerOptions } from '../options.ts';
import { TicketOffice } from '../session/ticket-office.ts';

/** A server's TLS options, checked and with their defaults filled in. It is opaque. */
export interface ServerConfig {
  /** Tells the kinds of config apart. */
  readonly kind: 'tls-server';
}

/** @internal */
export interface ServerConfig extends Config {
  readonly identity: IdentitySource<ClientHelloInfo> | undefined;
  readonly strictServerName: boolean;
  readonly clientVerifier: Verifier | undefined;
  readonly clientCertificate: 'required' | 'optional';
  readonly echKeys: readonly EchKey[];
  readonly preference: 'server' | 'client';
  readonly tickets: number;
  readonly ticketOffice: TicketOffice;
  /** Gives the config for one connection, when the user chooses it from the ClientHello. */
  readonly configure: ((hello: ClientHelloInfo) => Promise<ServerConfig>) | undefined;
}

const OVERRIDE_NAMES = [
  ...OPTION_NAMES.filter((name) => name !== 'provider'),
  'identity',
  'strictServerName',
  'clientVerifier',
  'clientCertificate',
  'preference',
  'ticketKeys',
  'tickets',
] as const satisfies readonly (keyof TlsServerOptions)[];

/** The keys of {@link TlsServerOptions}. */
export const SERVER_OPTION_NAMES = [...OVERRIDE_NAMES, 'provider', 'echKeys', 'configure'] as const;

const MAX_TICKETS = 16;

/**
 * Checks a server's options. The result may serve any number of connections. It takes over the
 * self-made ticket keys of `previous`, so that sessions outlive a change of options.
 */
export function serverConfig(
  options: TlsServerOptions,
  platform: Platform,
  previous?: ServerConfig,
): ServerConfig {
  checkServerOptions(options);
  const common = commonConfig(options, platform);
  const configure = functionOption('configure', options.configure);
  const config: ServerConfig = {
    ...common,
    kind: 'tls-server',
    identity: identityOption(options.identity),
    strictServerName: oneOf('strictServerName', options.strictServerName, [false, true]),
    clientVerifier: functionOption('clientVerifier', options.clientVerifier),
    clientCertificate: oneOf('clientCertificate', options.clientCertificate, [
      'required',
      'optional',
    ]),
    echKeys: [...(options.echKeys ?? [])],
    preference: oneOf('preference', options.preference, ['server', 'client']),
    tickets: options.tickets ?? 2,
    ticketOffice: new TicketOffice(common, options.ticketKeys, previous?.ticketOffice),
    configure:
      configure &&
      (async (hello) => {
        const overrides = (await configure(hello)) ?? {};
        rejectUnknownOptions('What configure returned', overrides, OVERRIDE_NAMES);
        return serverConfig({ ...options, ...overrides, configure: undefined }, platform, config);
      }),
  };
  if (config.echKeys.length > 0 && !config.versions.includes('1.3')) {
    throw invalidOption('echKeys', 'needs TLS 1.3, which is off');
  }
  return config;
}

function checkServerOptions(options: TlsServerOptions): void {
  if (!options.configure && !options.identity) {
    throw invalidOption('identity', 'is needed: make one with generateIdentity or loadIdentity');
  }
  if (!options.configure && options.clientCertificate && !options.clientVerifier) {
    throw invalidOption('clientCertificate', 'needs a clientVerifier to judge the certificates');
  }
  check(
    'echKeys',
    options.echKeys,
    isListOf((key) => key instanceof EchKey),
    'an array of keys from generateEchKey or loadEchKey',
  );
  check(
    'ticketKeys',
    options.ticketKeys,
    isListOf((key) => key instanceof Uint8Array && key.length >= 32, 1),
    'an array of secrets, each a Uint8Array of at least 32 random bytes',
  );
  check(
    'tickets',
    options.tickets,
    (count) => Number.isInteger(count) && Number(count) >= 0 && Number(count) <= MAX_TICKETS,
    `a whole number from 0 to ${MAX_TICKETS}`,
  );
}

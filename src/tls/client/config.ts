import { extend } from '../../codec/extend.ts';
import { parseIpAddress } from '../../codec/ip-address.ts';
import type { HpkeSuite } from '../../crypto/hpke.ts';
import { HushwireError, invalidOption } from '../../errors.ts';
import { normalizeServerName } from '../../pki/names.ts';
import type { Verifier } from '../../pki/verifier.ts';
import {
  commonConfig,
  type Config,
  functionOption,
  identityOption,
  oneOf,
  OPTION_NAMES,
  protocolsOption,
} from '../config.ts';
import {
  type EchConfig,
  echConfigProblem,
  parseEchConfigList,
  readEchConfigList,
  selectEchConfig,
} from '../ech/config.ts';
import type {
  CertificateRequestInfo,
  IdentitySource,
  Platform,
  TlsClientOptions,
} from '../options.ts';

/** A client's TLS options, checked and with their defaults filled in. It is opaque. */
export interface ClientConfig {
  /** Tells the kinds of config apart. */
  readonly kind: 'tls-client';
}

/** @internal */
export interface ClientConfig extends Config {
  /** What the verifier expects. */
  readonly serverName: string;
  /** What goes in `server_name`: never an address (RFC 6066 §3). */
  readonly sentServerName: string | undefined;
  readonly port: number | undefined;
  readonly verifier: Verifier;
  readonly identity: IdentitySource<CertificateRequestInfo> | undefined;
  readonly ech: EchPlan;
}

/** What the `encrypted_client_hello` extension will be. */
export type EchPlan = { readonly type: 'off' | 'grease' } | RealEch;

/** ECH with a usable config. */
export interface RealEch {
  readonly type: 'real';
  readonly config: EchConfig;
  readonly suite: HpkeSuite;
  readonly outerAlpn: readonly string[] | undefined;
}

/** The keys of {@link TlsClientOptions}. */
export const CLIENT_OPTION_NAMES = [
  ...OPTION_NAMES,
  'serverName',
  'sendServerName',
  'verifier',
  'identity',
  'ech',
  'echConfigs',
  'echOuterAlpn',
] as const satisfies readonly (keyof TlsClientOptions)[];

/** Checks a client's options. The result may serve any number of connections. */
export function clientConfig(
  options: TlsClientOptions & { serverName: string; verifier: Verifier; port?: number | undefined },
  platform: Platform,
): ClientConfig {
  const common = commonConfig(options, platform);
  const serverName = normalizeServerName(options.serverName);
  const sendsName = oneOf('sendServerName', options.sendServerName, [true, false]);
  if (!options.verifier) throw invalidOption('verifier', 'is needed');
  return extend(common, {
    kind: 'tls-client',
    serverName,
    sentServerName: sendsName && !parseIpAddress(serverName) ? serverName : undefined,
    port: options.port,
    verifier: functionOption('verifier', options.verifier),
    identity: identityOption(options.identity),
    ech: planEch(options, common, serverName),
  });
}

function planEch(options: TlsClientOptions, { versions }: Config, serverName: string): EchPlan {
  const mode = oneOf('ech', options.ech, ['auto', 'required', 'grease', 'off']);
  const outerAlpn = protocolsOption('echOuterAlpn', options.echOuterAlpn);
  const configs =
    options.echConfigs === undefined
      ? []
      : parseEchConfigList(readEchConfigList(options.echConfigs));
  const usable = mode === 'auto' || mode === 'required' ? selectEchConfig(configs) : undefined;
  const hasTls13 = versions.includes('1.3');
  if (usable) {
    if (hasTls13) return { type: 'real', ...usable, outerAlpn };
    throw invalidOption('ech', "needs TLS 1.3, which is off. Allow it, or set ech to 'off'");
  }
  if (mode === 'required') {
    const problem = configs[0] && echConfigProblem(configs[0]);
    throw new HushwireError(
      'ERR_ECH_UNAVAILABLE',
      `ECH is required, and ${serverName} has no usable ECH config` +
        (problem ? `: ${problem}` : '. Give one (echConfigs), or look one up (doh)'),
    );
  }
  return { type: mode === 'off' || !hasTls13 ? 'off' : 'grease' };
}

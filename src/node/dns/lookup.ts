import { rejectUnknownOptions } from '../../errors.ts';
import { normalizeHost } from '../address.ts';
import { checkInteger, checkSignal } from '../option-checks.ts';
import { type LookupOptions, resolveService } from './resolve.ts';

/** Where to look for ECH configs. */
export interface EchLookupOptions extends LookupOptions {
  /** The service's port, as each port has its own records. Default 443. */
  readonly port?: number;
}

/**
 * The ECHConfigList that `host` publishes in its best HTTPS record that has one, ready for
 * `echConfigs`, or `undefined` if it publishes none. A lookup that fails is an error.
 */
export async function lookupEchConfigs(
  host: string,
  options: EchLookupOptions,
): Promise<Uint8Array | undefined> {
  const known = ['doh', 'port', 'verifier', 'provider', 'signal'];
  rejectUnknownOptions('lookupEchConfigs', options, known);
  return (await lookupEch(host, options)).configList;
}

/** Like {@link lookupEchConfigs}, with the records that it read. */
export async function lookupEch(
  host: string,
  { port = 443, ...options }: EchLookupOptions,
): Promise<{ configList: Uint8Array | undefined; records: readonly string[] }> {
  checkInteger('port', port, 1, 65_535);
  checkSignal(options.signal);
  host = normalizeHost('host', host);
  const needs = { ech: 'required', addresses: false } as const;
  const { endpoints, records } = await resolveService(host, port, { ...options, ...needs });
  return { configList: endpoints.find(({ echConfigs }) => echConfigs)?.echConfigs, records };
}

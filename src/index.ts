export type { DohOption, DohServerOptions } from './node/dns/doh-option.ts';
export { type EchLookupOptions, lookupEchConfigs } from './node/dns/lookup.ts';
export { generateEchKey, loadEchKey } from './node/ech.ts';
export type { EchConfig } from './tls/ech/config.ts';
export type { EchKey, EchKeyOptions } from './tls/ech/key.ts';

/**
 * What gives up a connection's security. Nothing of the kind is reachable without this import.
 * @module hushwire/dangerous
 */
export { skipVerify, type SkipVerifyOptions } from './pki/verifiers/skip.ts';
export {
  type ExtractedKeys,
  type ExtractedSecrets,
  extractSecrets,
} from './node/tcp/extract-secrets.ts';
export type { TrafficKeys } from './tls/record/protection.ts';

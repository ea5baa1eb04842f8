export { skipVerify, type SkipVerifyOptions } from './pki/verifiers/skip.ts';
export {
  type ExtractedKeys,
  type ExtractedSecrets,
  extractSecrets,
} from './node/tcp/extract-secrets.ts';

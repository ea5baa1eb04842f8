export { skipVerify, type SkipVerifyOptions } from './pki/verifiers/skip.ts';

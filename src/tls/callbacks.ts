import type { Awaitable } from '../crypto/provider.ts';
import { messageOf } from '../errors.ts';
import { TlsError } from './errors.ts';

/** Runs a function of the user's. Unless it refuses on purpose, its failure is not the peer's. */
export async function callUser<Result>(
  name: string,
  call: () => Awaitable<Result>,
): Promise<Result> {
  try {
    return await call();
  } catch (cause) {
    if (cause instanceof TlsError && cause.code === 'ERR_TLS_REFUSED') throw cause;
    throw new TlsError('ERR_TLS_CALLBACK_FAILED', `The ${name} failed: ${messageOf(cause)}`, {
      cause,
    });
  }
}

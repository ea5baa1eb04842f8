import { setMaxListeners } from 'node:events';
import { HushwireError } from '../../errors.ts';
import { onAbort } from '../abort.ts';

/**
 * Runs `work` with a signal that fires at the time limit, with `signal`, and once the work is over.
 * Its timer is what keeps the process alive meanwhile, as no DoH connection does.
 */
export async function withDeadline<Value>(
  server: URL,
  milliseconds: number,
  signal: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<Value>,
): Promise<Value> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  // One lookup waits for two queries for each endpoint.
  setMaxListeners(0, controller.signal);
  const timer = setTimeout(() => {
    const message = `The DoH server ${server.host} did not answer within ${milliseconds / 1000} s`;
    controller.abort(new HushwireError('ERR_DOH_TIMEOUT', message));
  }, milliseconds);
  const release = onAbort(signal, (reason) => controller.abort(reason));
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    clearTimeout(timer);
    release();
    controller.abort();
  }
}

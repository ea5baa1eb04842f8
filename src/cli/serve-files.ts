import { printable } from '../codec/bytes.ts';
import { fileHandler } from '../http/server/files.ts';
import { serve } from '../http/server/serve.ts';
import { HushwireError } from '../errors.ts';
import { say } from './exit.ts';
import { qlogFromEnvironment } from './options.ts';
import type { StartServer } from './serve-run.ts';

/** Milliseconds that downloads get to finish after Ctrl-C: less than the command itself gets. */
const SHUTDOWN_TIMEOUT = 2000;

/** `serve DIR`. */
export async function fileServer(directory: string): Promise<StartServer> {
  const fetch = await fileHandler(directory);
  return async (options) => {
    const server = await serve({ ...options, fetch, onError, qlog: qlogFromEnvironment() });
    return { address: server.address, close: () => server.close({ timeout: SHUTDOWN_TIMEOUT }) };
  };
}

/** Anyone can make a handshake fail, so those are left to `-v`. */
function onError(error: Error): void {
  if (!(error instanceof HushwireError)) say(`Cannot serve a file: ${printable(error.message)}`);
}

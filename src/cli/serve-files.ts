import { printable } from '../codec/bytes.ts';
import { fileHandler } from '../http/server/files.ts';
import { serve } from '../http/server/serve.ts';
import { HushwireError } from '../errors.ts';
import { say } from './exit.ts';
import type { ServerFlags } from './flags.ts';
import { qlogFromEnvironment } from './options.ts';
import type { StartServer } from './serve-run.ts';

/** Milliseconds that downloads get to finish after Ctrl-C: less than the command itself gets. */
const SHUTDOWN_TIMEOUT = 2000;

/** `serve DIR`. */
export async function fileServer(directory: string, flags: ServerFlags): Promise<StartServer> {
  const fetch = await fileHandler(directory, secretFiles(flags));
  return async (options) => {
    const server = await serve({ ...options, fetch, onError, qlog: qlogFromEnvironment() });
    return { address: server.address, close: () => server.close({ timeout: SHUTDOWN_TIMEOUT }) };
  };
}

/** With no `--key`, each `--cert` holds its key. */
function secretFiles({ cert = [], key = cert, echKey = [] }: ServerFlags): string[] {
  const keyLog = process.env.SSLKEYLOGFILE;
  return [...key, ...echKey, ...(keyLog ? [keyLog] : [])];
}

/** Anyone can make a handshake fail, so those are left to `-v`. */
function onError(error: Error): void {
  if (!(error instanceof HushwireError)) say(`Cannot serve a file: ${printable(error.message)}`);
}

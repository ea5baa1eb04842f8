import { printable } from '../codec/bytes.ts';
import { HushwireError } from '../errors.ts';
import { HttpClient } from '../http/client/client.ts';
import { fetchOver } from '../http/client/fetch.ts';
import type { FetchOptions } from '../http/client/options.ts';
import type { FetchResponse } from '../http/client/response.ts';
import { abortable, onAbort } from '../node/abort.ts';
import type { ConnectionInfo } from '../tls/connection-info.ts';
import { interruptSignal, say } from './exit.ts';
import { openOutput, type Output } from './fetch-output.ts';
import { requestOf } from './fetch-request.ts';
import type { FetchFlags } from './fetch.ts';
import { clientOptions, fixedAddresses, qlogFromEnvironment, writeReport } from './options.ts';
import type { Progress } from './progress.ts';

/** Makes the request that the flags describe, and writes out the response. */
export async function runFetch(url: URL, flags: FetchFlags): Promise<void> {
  const signal = stopSignal(flags.maxTime);
  const started = performance.now();
  const tell = (line: string): void => {
    const elapsed = Math.round(performance.now() - started);
    if (flags.verbose) say(`* ${String(elapsed).padStart(4)} ms  ${line}`);
  };
  const request = await requestOf(url, flags, signal);
  const options: FetchOptions = {
    ...(await fetchOptions(flags)),
    decompress: flags.compressed || !request.init.headers.has('accept-encoding'),
    log: flags.verbose ? ({ message }) => tell(message) : undefined,
  };
  let lastHandshake: ConnectionInfo | undefined;
  const fetch = fetchOver(new HttpClient(options, (info) => (lastHandshake = info)));
  const output = await openOutput(flags.output);
  try {
    if (flags.verbose) for (const line of request.lines) say(`> ${printable(line)}`);
    const response = await fetch(request.url, request.init).catch((error: unknown) => {
      if (lastHandshake) writeReport(flags, lastHandshake);
      throw error;
    });
    tell('The response has begun');
    await writeHead(response, output, flags);
    const length = await writeBody(response, output, flags, signal);
    await output.commit();
    tell(`Done: ${length} bytes`);
  } catch (error) {
    await output.abandon();
    // The standard's `TypeError` has its place in programs. Here the cause says it all.
    throw error instanceof TypeError && error.cause instanceof Error ? error.cause : error;
  } finally {
    await fetch.close();
  }
}

async function fetchOptions(flags: FetchFlags): Promise<FetchOptions> {
  return {
    ...(await clientOptions(flags)),
    alpn: flags.alpn,
    proxy: flags.proxy || undefined,
    qlog: qlogFromEnvironment(),
    addresses: (host, port) => fixedAddresses(flags, host, port),
  };
}

/** Aborts at Ctrl-C, or when `--max-time` is up. */
function stopSignal(maxTime: number | undefined): AbortSignal {
  const controller = new AbortController();
  onAbort(interruptSignal(), (reason) => controller.abort(reason));
  if (maxTime !== undefined) {
    const message = `Gave up after ${maxTime / 1000} s, as --max-time asks`;
    setTimeout(
      () => controller.abort(new HushwireError('ERR_HTTP_TIMEOUT', message)),
      maxTime,
    ).unref();
  }
  return controller.signal;
}

async function writeHead(
  response: FetchResponse,
  output: Output,
  flags: FetchFlags,
): Promise<void> {
  const { info, httpVersion, status, statusText, headers } = response;
  if (info) writeReport(flags, info);
  const statusLine = `HTTP/${httpVersion} ${status} ${statusText}`.trimEnd();
  const text = (value: string): string => Buffer.from(value, 'latin1').toString();
  const lines = [statusLine, ...[...headers].map(([name, value]) => `${name}: ${text(value)}`)].map(
    printable,
  );
  if (flags.verbose) for (const line of lines) say(`< ${line}`);
  if (flags.fail && status >= 400) {
    throw new HushwireError('ERR_HTTP_STATUS', `The server answered ${lines[0]}`);
  }
  if (flags.include || flags.head) await output.write(Buffer.from(`${lines.join('\r\n')}\r\n\r\n`));
}

async function writeBody(
  response: Response,
  output: Output,
  flags: FetchFlags,
  signal: AbortSignal,
): Promise<number> {
  if (!response.body) return 0;
  const showsProgress = process.stderr.isTTY && !flags.silent && !output.isTerminal;
  const progress = showsProgress ? await downloadProgress(response.headers) : undefined;
  let length = 0;
  try {
    for await (const chunk of response.body as AsyncIterable<Uint8Array>) {
      await abortable(output.write(chunk), signal);
      length += chunk.length;
      progress?.update(length);
    }
    return length;
  } finally {
    progress?.stop();
  }
}

/** The length of an encoded body says nothing of how much it decodes to. */
async function downloadProgress(headers: Headers): Promise<Progress> {
  const { startProgress } = await import('./progress.ts');
  const length = headers.has('content-encoding') ? 0 : Number(headers.get('content-length'));
  return startProgress(length || undefined);
}

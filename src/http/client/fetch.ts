import { HushwireError } from '../../errors.ts';
import { networkError } from '../errors.ts';
import { HttpClient } from './client.ts';
import { CONNECTOR_OPTION_NAMES, type FetchOptions } from './options.ts';
import type { FetchInit } from './request.ts';
import { type FetchResponse, localResponse } from './response.ts';

/** A `fetch` with its own options and its own connections. */
export interface Fetch extends AsyncDisposable {
  (input: string | URL | Request, init?: FetchInit): Promise<FetchResponse>;
  /** Closes its connections, and fails the requests under way. Idle ones need no closing. */
  close(): Promise<void>;
}

/** Makes a `fetch` that connects as `options` say. No other `fetch` shares its connections. */
export function createFetch(options: FetchOptions = {}): Fetch {
  return fetchOver(new HttpClient(options));
}

/** @internal The `fetch` of a client. */
export function fetchOver(client: HttpClient): Fetch {
  const close = (): Promise<void> => client.close();
  const fetchWithClient = async (
    input: string | URL | Request,
    init?: FetchInit,
  ): Promise<FetchResponse> => {
    refuseConnectionOptions(init);
    const request = new Request(input, init);
    const signal = signalOf(input, init);
    if (/^https?:/.test(request.url)) return client.fetch(request, init, signal);
    if (/^(data|blob):/.test(request.url)) return localResponse(await standardFetch(request));
    const scheme = request.url.slice(0, request.url.indexOf(':'));
    throw networkError(
      new HushwireError('ERR_HTTP_SCHEME', `Cannot fetch a URL of the scheme "${scheme}"`),
    );
  };
  return Object.assign(fetchWithClient, { close, [Symbol.asyncDispose]: close });
}

/** The standard `fetch`, over HTTP/3, HTTP/2 or HTTP/1.1. For ECH and other options, see {@link createFetch}. */
export function fetch(input: string | URL | Request, init?: FetchInit): Promise<FetchResponse> {
  return (defaultFetch ??= createFetch())(input, init);
}

let defaultFetch: Fetch | undefined;
/** Taken now, since an application may put ours in its place. */
const standardFetch = globalThis.fetch;
const CONNECTION_OPTIONS = new Set([...CONNECTOR_OPTION_NAMES, 'dispatcher']);

/** The standard passes over keys that it does not know, and `ech: 'required'` must not be one. */
function refuseConnectionOptions(init: FetchInit | undefined): void {
  for (const [name, value] of Object.entries(init ?? {})) {
    if (value === undefined || !CONNECTION_OPTIONS.has(name)) continue;
    const message = `A request has no option "${name}". How to connect is said once, to createFetch`;
    throw networkError(new HushwireError('ERR_UNKNOWN_OPTION', message));
  }
}

function signalOf(
  input: string | URL | Request,
  init: FetchInit | undefined,
): AbortSignal | undefined {
  if (init?.signal !== undefined) return init.signal ?? undefined;
  if (!(input instanceof Request)) return undefined;
  signalOwners.set(input.signal, input);
  return input.signal;
}

/** A request's signal follows the caller's only for as long as the request is kept. */
const signalOwners = new WeakMap<AbortSignal, Request>();

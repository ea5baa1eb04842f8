import { openAsBlob } from 'node:fs';
import { stat } from 'node:fs/promises';
import { unescape } from 'node:querystring';
import { buffer } from 'node:stream/consumers';
import { messageOf } from '../errors.ts';
import { abortable } from '../node/abort.ts';
import { readUserFile } from '../node/files.ts';
import { UsageError } from './exit.ts';
import type { FetchFlags } from './fetch.ts';

/** The arguments for `fetch`, and the lines that `-v` shows for them. */
export interface CommandRequest {
  readonly url: URL;
  readonly init: RequestInit & { readonly headers: Headers };
  readonly lines: readonly string[];
}

/** The request that the flags describe, as curl reads them. */
export async function requestOf(
  given: URL,
  flags: FetchFlags,
  signal: AbortSignal,
): Promise<CommandRequest> {
  const body = await abortable(bodyOf(flags), signal);
  const method = flags.request ?? (flags.head ? 'HEAD' : body === undefined ? 'GET' : 'POST');
  const url = Object.assign(new URL(given), { username: '', password: '' });
  try {
    const headers = headersOf(flags.header ?? [], defaultHeaders(given, body !== undefined));
    // The standard's checks, made now so that a wrong flag counts as a wrong call.
    new Request(url, { method, body: body && '' });
    const shown = [...headers].map(
      ([name, value]) => `${name}: ${SECRETS.test(name) ? '(hidden)' : value}`,
    );
    const redirect = flags.location ? 'follow' : 'manual';
    return {
      url,
      init: { method, headers, body, redirect, signal },
      lines: [`${method} ${url.href}`, ...shown],
    };
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

const SECRETS = /authorization|cookie/;

function defaultHeaders({ username, password }: URL, hasBody: boolean): Map<string, string> {
  const defaults = new Map<string, string>();
  if (hasBody) defaults.set('content-type', 'application/x-www-form-urlencoded');
  if (username || password) {
    const credentials = Buffer.from(unescape(`${username}:${password}`));
    defaults.set('authorization', `Basic ${credentials.toString('base64')}`);
  }
  return defaults;
}

/** `Name:` with no value drops a default, and `Name;` sends an empty value. */
function headersOf(lines: readonly string[], defaults: Map<string, string>): Headers {
  const headers = new Headers();
  for (const line of lines) {
    const [, name, value] = /^([\w!#$%&'*+.^`|~-]+)(?:;$|:[ \t]*([^\r\n]*)$)/.exec(line) ?? [];
    if (name === undefined) throw new Error('Write each -H as "Name: value", on one line');
    defaults.delete(name.toLowerCase());
    if (value !== '') headers.append(name, Buffer.from(value ?? '').toString('latin1'));
  }
  for (const [name, value] of defaults) headers.set(name, value);
  return headers;
}

async function bodyOf({ data, dataBinary }: FetchFlags): Promise<Blob | undefined> {
  if (dataBinary !== undefined) {
    const path = dataBinary.slice(1);
    const stats = dataBinary.startsWith('@') && (await stat(path).catch(() => undefined));
    const isLargeFile = stats && path !== '-' && stats.isFile() && stats.size > LARGE_FILE;
    return isLargeFile ? openAsBlob(path) : new Blob([await contentOf(dataBinary)]);
  }
  if (data === undefined) return undefined;
  const parts: (string | Uint8Array)[] = [];
  for (const item of data) {
    const content = await contentOf(item);
    const line = item.startsWith('@')
      ? content.filter((byte) => byte !== 0x0a && byte !== 0x0d)
      : content;
    parts.push('&', line);
  }
  return new Blob(parts.slice(1));
}

/** Bytes above which a file is streamed. Smaller ones include those of /proc, whose sizes lie. */
const LARGE_FILE = 1024 * 1024;

async function contentOf(value: string): Promise<Uint8Array> {
  if (!value.startsWith('@')) return Buffer.from(value);
  return value === '@-' ? buffer(process.stdin) : readUserFile(value.slice(1), 'data file');
}

import type { Duplex } from 'node:stream';
import { printable } from '../../codec/bytes.ts';
import { HushwireError, invalidOption, messageOf } from '../../errors.ts';
import { onAbort } from '../../node/abort.ts';
import { MAX_PROXY_HEAD } from '../limits.ts';

/** Reads the `proxy` option. Its messages leave the URL out, since that may hold a password. */
export function checkProxy(proxy: string | URL): URL {
  const text = String(proxy);
  const withScheme = text.includes('://') ? text : `http://${text}`;
  const url = URL.canParse(withScheme) ? new URL(withScheme) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw invalidOption('proxy', 'must be an http: or https: URL');
  }
  return url;
}

/** Asks the proxy at the other end of `socket` for a tunnel (RFC 9110 §9.3.6), or destroys it. */
export async function openTunnel(
  socket: Duplex,
  proxy: URL,
  authority: string,
  signal: AbortSignal,
): Promise<void> {
  const lines = [`CONNECT ${authority} HTTP/1.1`, `Host: ${authority}`];
  if (proxy.username || proxy.password) {
    const credentials = percentDecode(`${proxy.username}:${proxy.password}`);
    lines.push(`Proxy-Authorization: Basic ${credentials.toString('base64')}`);
  }
  const release = onAbort(signal, (reason) => socket.destroy(reason));
  try {
    socket.on('error', () => {}).write(`${lines.join('\r\n')}\r\n\r\n`);
    const answer = await readFinalStatusLine(socket);
    if (!/^HTTP\/1\.\d 2\d\d\b/.test(answer)) {
      throw new Error(`it answered "${printable(answer.slice(0, 100))}"`);
    }
  } catch (cause) {
    socket.destroy();
    signal.throwIfAborted();
    const message = `The proxy ${proxy.host} made no tunnel to ${authority}: ${messageOf(cause)}`;
    throw new HushwireError('ERR_HTTP_PROXY', message, { cause });
  } finally {
    release();
  }
}

/** Reads up to the end of the final answer's head, and leaves what follows in the socket. */
async function readFinalStatusLine(socket: Duplex): Promise<string> {
  let text = '';
  let start = 0;
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    text += (chunk as Buffer).toString('latin1');
    for (let end; (end = text.indexOf('\r\n\r\n', start)) >= 0; start = end + 4) {
      const statusLine = text.slice(start, text.indexOf('\r\n', start));
      if (/^\S+ 1\d\d\b/.test(statusLine)) continue;
      if (end + 4 < text.length) socket.unshift(Buffer.from(text.slice(end + 4), 'latin1'));
      return statusLine;
    }
    if (text.length > MAX_PROXY_HEAD) throw new Error('its answer is too long');
  }
  throw new Error('it closed the connection');
}

function percentDecode(text: string): Buffer {
  const decode = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
  return Buffer.from(text.replace(/%([\da-f]{2})/gi, decode), 'latin1');
}

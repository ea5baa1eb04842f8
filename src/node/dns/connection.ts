import type { CryptoProvider } from '../../crypto/provider.ts';
import type { DohResponse } from '../../dns/client.ts';
import { IDLE_TIMEOUT, MAX_QUERY_ATTEMPTS, QUERY_TIMEOUT } from '../../dns/limits.ts';
import { SharedTask } from '../../dns/shared-task.ts';
import { HushwireError, messageOf } from '../../errors.ts';
import type { Verifier } from '../../pki/verifier.ts';
import { connectTls } from '../tcp/connect.ts';
import type { TlsSocket } from '../tcp/socket.ts';
import type { DohChannel } from './channel.ts';
import { withDeadline } from './deadline.ts';
import type { DohServer } from './doh-option.ts';
import { Http1Channel } from './http1.ts';
import { http2Channel } from './http2.ts';

/** A DoH server, and how to secure the connection to it. */
export interface DohPeer extends DohServer {
  readonly verifier: Verifier;
  readonly provider: CryptoProvider;
}

/** The connection to one DoH server: made on demand, shared, and closed when it falls idle. */
export class DohConnection {
  readonly #peer: DohPeer;
  #channel: DohChannel | undefined;
  #connecting: SharedTask<DohChannel> | undefined;
  #queries = 0;
  #idleTimer: NodeJS.Timeout | undefined;
  #retired = false;

  constructor(peer: DohPeer) {
    this.#peer = peer;
  }

  /** Posts one query, within its time limit. */
  async exchange(query: Uint8Array, signal: AbortSignal): Promise<DohResponse> {
    this.#queries++;
    clearTimeout(this.#idleTimer);
    try {
      const { url } = this.#peer;
      return await withDeadline(url, QUERY_TIMEOUT, signal, (limit) => this.#post(query, limit));
    } catch (cause) {
      if (signal.aborted) throw cause;
      // A connection that has gone silent would time out every later query too.
      if (codeOf(cause) === 'ERR_DOH_TIMEOUT') this.#channel?.destroy();
      if (isDohError(cause)) throw cause;
      throw new HushwireError(
        'ERR_DOH_UNREACHABLE',
        `Cannot ask the DoH server ${this.#peer.url.host}: ${messageOf(cause)}`,
        { cause },
      );
    } finally {
      if (--this.#queries === 0) this.#rest();
    }
  }

  /** Keeps no idle connection from now on. */
  retire(): void {
    this.#retired = true;
    if (this.#queries === 0) this.#rest();
  }

  async #post(query: Uint8Array, signal: AbortSignal): Promise<DohResponse> {
    for (let attempt = 1; ; attempt++) {
      if (!this.#channel?.open && this.#connecting?.over !== false) {
        this.#connecting = new SharedTask((shared) => this.#connect(shared));
      }
      const channel = this.#channel?.open ? this.#channel : await this.#connecting!.wait(signal);
      try {
        return await channel.post(query, signal);
      } catch (error) {
        if (signal.aborted || isDohError(error) || attempt === MAX_QUERY_ATTEMPTS) throw error;
      }
    }
  }

  async #connect(signal: AbortSignal): Promise<DohChannel> {
    const { url } = this.#peer;
    const socket = await this.#dial(['h2', 'http/1.1'], signal);
    if (signal.aborted) socket.destroy();
    signal.throwIfAborted();
    this.#channel =
      socket.info.alpn === 'h2'
        ? http2Channel(url, socket)
        : new Http1Channel(url, socket, (limit) => this.#dial(['http/1.1'], limit));
    return this.#channel;
  }

  async #dial(alpn: string[], signal: AbortSignal): Promise<TlsSocket> {
    const { url, addresses, verifier, provider } = this.#peer;
    const server = { host: url.hostname, port: Number(url.port || 443), addresses };
    const socket = await connectTls({ ...server, alpn, verifier, provider, signal });
    // The deadline of a query keeps the process alive, and a query hears of the socket's errors.
    socket.unref();
    return socket.on('error', () => {});
  }

  #rest(): void {
    clearTimeout(this.#idleTimer);
    const delay = this.#retired ? 0 : IDLE_TIMEOUT;
    this.#idleTimer = setTimeout(() => this.#channel?.destroy(), delay).unref();
  }
}

function codeOf(error: unknown): string {
  return error instanceof HushwireError ? (error.code as string) : '';
}

function isDohError(error: unknown): boolean {
  return codeOf(error).startsWith('ERR_DOH_');
}

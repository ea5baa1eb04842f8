import { rejectUnknownOptions } from '../../errors.ts';
import type { QuicConnection as CoreConnection } from '../../quic/connection/connection.ts';
import type { QuicEvent } from '../../quic/endpoint/endpoint.ts';
import { QuicError } from '../../quic/errors.ts';
import { abortable } from '../abort.ts';
import { checkSignal } from '../option-checks.ts';
import { deferred, type Deferred } from './deferred.ts';
import type { Driver } from './driver.ts';
import { connectionClosedError } from './errors.ts';
import { bindAddress, checkLocalAddress, type MigrateOptions } from './options.ts';

/** Moves a client from socket to socket (RFC 9000 §9.2), and closes those that it has left. */
export class Migration {
  readonly #driver: Driver;
  readonly #core: CoreConnection;
  /** The sockets that it bound: the one in use, and the one before, where late packets still come. */
  readonly #sockets: number[] = [];
  #outcome: Deferred<void> | undefined;
  #ended = false;

  constructor(driver: Driver, core: CoreConnection) {
    this.#driver = driver;
    this.#core = core;
  }

  move(options: MigrateOptions): Promise<void> {
    rejectUnknownOptions('migrate', options, ['localAddress', 'signal']);
    checkLocalAddress(options.localAddress);
    checkSignal(options.signal);
    options.signal?.throwIfAborted();
    if (this.#outcome) {
      throw new QuicError(
        'ERR_QUIC_MIGRATION',
        'The connection is already moving. Await that first',
      );
    }
    this.#outcome = deferred();
    const moved = this.#move(options, this.#outcome.promise).finally(
      () => (this.#outcome = undefined),
    );
    return abortable(moved, options.signal);
  }

  onEvent(event: QuicEvent): void {
    if (
      event.type === 'migrated' &&
      !this.#sockets.includes(this.#core.socket) &&
      this.#core.socket !== 0
    ) {
      this.#outcome?.resolve();
    } else if (event.type === 'migration-failed') {
      this.#outcome?.reject(event.error);
    } else if (event.type === 'closed') {
      this.#ended = true;
      this.#outcome?.reject(event.error ?? connectionClosedError());
    } else if (event.type === 'released') {
      for (const socket of this.#sockets.splice(0)) this.#driver.removeSocket(socket);
    }
  }

  async #move({ localAddress }: MigrateOptions, outcome: Promise<void>): Promise<void> {
    const socket = await this.#driver.addSocket(bindAddress(this.#core.remote.host, localAddress));
    try {
      if (!this.#ended) this.#core.migrate({ socket });
      await outcome;
    } catch (error) {
      this.#driver.removeSocket(socket);
      throw error;
    }
    if (this.#sockets.push(socket) > 2) this.#driver.removeSocket(this.#sockets.shift()!);
  }
}

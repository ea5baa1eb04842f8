import type { TransferOptions, TransferProgress } from './options.ts';

/** Counts bytes, and tells `onProgress` no more often than a person can read. */
export class ProgressMeter {
  readonly #listener: TransferOptions['onProgress'];
  #phase: TransferProgress['phase'] = 'checking';
  #bytes = 0;
  #totalBytes: number | undefined;
  #toldAt = 0;

  constructor(listener: TransferOptions['onProgress']) {
    this.#listener = listener;
  }

  begin(phase: TransferProgress['phase'], totalBytes: number | undefined, bytes = 0): void {
    [this.#phase, this.#totalBytes, this.#bytes] = [phase, totalBytes, bytes];
    this.#tell();
  }

  add(bytes: number): void {
    this.#bytes += bytes;
    if (performance.now() - this.#toldAt >= INTERVAL) this.#tell();
  }

  /** Moves on to `finishing`, and gives the bytes done. */
  finish(): number {
    this.begin('finishing', this.#totalBytes, this.#bytes);
    return this.#bytes;
  }

  #tell(): void {
    this.#toldAt = performance.now();
    this.#listener?.({ phase: this.#phase, bytes: this.#bytes, totalBytes: this.#totalBytes });
  }
}

const INTERVAL = 100;

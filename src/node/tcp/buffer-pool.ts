import { MAX_SPARE_BUFFERS } from './limits.ts';

/** Room for one full record. Pooled buffers hold 1, 2, 4, 8 or 16 of them. */
const UNIT = 16 * 1024 + 64;
const SIZE_CLASSES = 5;
/** Below this, Node's own pool is as good. */
const SMALLEST_POOLED = 4096;

const spares = Array.from({ length: SIZE_CLASSES }, (): ArrayBufferLike[] => []);
const pooled = new WeakMap<ArrayBufferLike, ArrayBufferLike[]>();

/** Memory for sealed records. Fresh memory would cost a page fault for every 4 KB that is sent. */
export function allocateOutput(length: number): Uint8Array {
  const sizeClass = Math.max(0, Math.ceil(Math.log2(length / UNIT)));
  const shelf = length < SMALLEST_POOLED ? undefined : spares[sizeClass];
  if (shelf === undefined) return Buffer.allocUnsafe(length);
  let memory = shelf.pop();
  if (memory === undefined) pooled.set((memory = new ArrayBuffer(UNIT << sizeClass)), shelf);
  return new Uint8Array(memory, 0, length);
}

/** Gives back what {@link allocateOutput} gave, once the kernel has taken it. */
export function releaseOutput(output: Uint8Array): void {
  const shelf = output.length < SMALLEST_POOLED ? undefined : pooled.get(output.buffer);
  if (shelf !== undefined && shelf.length < MAX_SPARE_BUFFERS) shelf.push(output.buffer);
}

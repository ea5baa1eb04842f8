import type { Params } from 'cli-progress';

/** A progress bar on standard error. */
export interface Progress {
  update(bytes: number): void;
  stop(): void;
}

/** Starts the bar for a download. With no length to go by, it shows only the count and the speed. */
export async function downloadProgress(headers: Headers): Promise<Progress> {
  const { SingleBar } = (await import('cli-progress')).default;
  const total = headers.has('content-encoding') ? 0 : Number(headers.get('content-length')) || 0;
  const started = performance.now();
  const format = (_options: unknown, { value }: Params): string => {
    const speed = `${formatBytes((1000 * value) / Math.max(1, performance.now() - started))}/s`;
    if (total === 0) return `${formatBytes(value)}  ${speed}`;
    const bar = '#'.repeat(Math.floor((BAR_WIDTH * value) / total)).padEnd(BAR_WIDTH, '-');
    const percent = Math.floor((100 * value) / total);
    return `[${bar}] ${percent}%  ${formatBytes(value)} of ${formatBytes(total)}  ${speed}`;
  };
  // With wrapping left on there is no terminal mode to restore, however the process ends.
  const bar = new SingleBar({ format, linewrap: true, stream: process.stderr });
  bar.start(total, 0);
  return bar;
}

const BAR_WIDTH = 30;

function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

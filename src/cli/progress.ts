import progress from 'cli-progress';

/** A progress bar on standard error. */
export interface Progress {
  update(bytes: number): void;
  stop(): void;
}

/** How a bar looks. */
export interface ProgressOptions {
  /** A word before the bar. */
  readonly label?: string;
  /** Bytes that were done before it started, and do not count towards the speed. */
  readonly start?: number;
  /** Wipe the line at the end. */
  readonly clears?: boolean;
}

/** Starts a bar with speed and time left. With no `total` it shows only the count and the speed. */
export function startProgress(total: number | undefined, options: ProgressOptions = {}): Progress {
  const { label, start = 0, clears = false } = options;
  const samples = [{ time: performance.now(), bytes: start }];
  const format = (_options: unknown, { value }: progress.Params): string => {
    const now = performance.now();
    samples.push({ time: now, bytes: value });
    while (samples.length > 2 && now - samples[1]!.time > SPEED_WINDOW) samples.shift();
    const speed = (1000 * (value - samples[0]!.bytes)) / Math.max(1, now - samples[0]!.time);
    return progressLine({ label, value, total, speed }, process.stderr.columns || 80);
  };
  // With wrapping left on there is no terminal mode to restore, however the process ends.
  const bar = new progress.SingleBar({
    format,
    linewrap: true,
    clearOnComplete: clears,
    stream: process.stderr,
  });
  bar.start(total ?? 0, start);
  return bar;
}

/** One line of a bar, narrower than `columns`: a line that wrapped could not be drawn over. */
export function progressLine(state: ProgressState, columns: number): string {
  const { label, value, total, speed } = state;
  const lead = label ? `${label} ` : '';
  const rate = `${formatBytes(speed)}/s`;
  if (!total) return `${lead}${formatBytes(value)}  ${rate}`.slice(0, columns - 1);
  const share = Math.min(1, value / total);
  const left = speed > 0 && share < 1 ? `  ${formatDuration((total - value) / speed)} left` : '';
  const figures = `${Math.floor(100 * share)}%  ${formatBytes(value)} of ${formatBytes(total)}  ${rate}${left}`;
  const width = Math.min(MAX_BAR_WIDTH, columns - lead.length - FIGURES_WIDTH);
  const bar = width < 5 ? '' : `[${'#'.repeat(Math.floor(width * share)).padEnd(width, '-')}] `;
  return `${lead}${bar}${figures}`.slice(0, columns - 1);
}

/** In powers of 1,000. */
export function formatBytes(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log10(Math.max(1, bytes * 1.00005)) / 3));
  return `${(bytes / 1000 ** power).toFixed(power === 0 ? 0 : 1)} ${UNITS[power]}`;
}

/** Such as `8s`, `3m 05s` or `2h 10m`. */
export function formatDuration(seconds: number): string {
  const whole = Math.ceil(seconds);
  const pair = (value: number, large: string, small: string): string =>
    `${Math.floor(value / 60)}${large} ${String(value % 60).padStart(2, '0')}${small}`;
  if (whole < 60) return `${whole}s`;
  return whole < 3600 ? pair(whole, 'm', 's') : pair(Math.floor(whole / 60), 'h', 'm');
}

interface ProgressState {
  readonly label: string | undefined;
  readonly value: number;
  readonly total: number | undefined;
  /** Bytes a second. */
  readonly speed: number;
}

const UNITS = ['B', 'kB', 'MB', 'GB', 'TB', 'PB'];
const MAX_BAR_WIDTH = 30;
/** The most that the figures and brackets take, so that the bar keeps its width as they change. */
const FIGURES_WIDTH = 56;
/** Milliseconds over which the speed is taken. */
const SPEED_WINDOW = 5000;

/**
 * One verdict for each target of each row. `value` is what the target bounds: a ratio of medians,
 * or with no peer our own median. `margin` is how many times better than the target that is.
 */
export function verdicts({ rows }) {
  return rows.flatMap((row) => row.targets.map((target) => judge(row, target)));
}

function judge(row, { title = row.title, figure = row.figure, against, atLeast, atMost }) {
  const ours = summarize(row.contenders[0], figure);
  const peer =
    against &&
    summarize(
      row.contenders.find(({ name }) => name === against),
      figure,
    );
  const suffix = against ? '×' : spaced(figure.unit);
  const bound = atLeast ?? atMost;
  const target = bound && `at ${atLeast ? 'least' : 'most'} ${bound}${suffix}`;
  const verdict = { title, against, ours, peer, target };
  if (ours.error || peer?.error) return verdict;
  const value = ours.median / (peer?.median ?? 1);
  const margin = bound && (atLeast ? value / bound : bound / value);
  return { ...verdict, value: `${rounded(value)}${suffix}`, margin, holds: margin >= 1 };
}

/** A contender's median figure, and as `text` that with its unit and range. */
export function summarize({ samples, error }, { key, unit, factor = 1 }) {
  if (error) return { error, text: `did not run: ${error}` };
  const values = samples.map((sample) => factor * sample[key]);
  const range = `${rounded(Math.min(...values))} to ${rounded(Math.max(...values))}`;
  const text = `${rounded(median(values))}${spaced(unit)} (${range})`;
  return { median: median(values), text };
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function rounded(value) {
  return value.toLocaleString('en', { maximumSignificantDigits: 3 });
}

function spaced(unit) {
  return /^[%/]/.test(unit) ? unit : ` ${unit}`;
}

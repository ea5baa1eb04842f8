import { median, rounded, summarize, verdicts } from './verdicts.js';

/** The results as Markdown: the targets, what each stack used, and where it all ran. */
export function markdown(results) {
  const targets = table(
    ['Work', 'Hushwire', 'Against', 'Ratio', 'Target', 'Holds'],
    verdicts(results).map(verdictCells),
  );
  const usage = table(
    [
      'Row',
      'Stack',
      'Median (range)',
      'Units in a run',
      'CPU seconds, client + server',
      'Peak MB, client + server',
    ],
    results.rows.flatMap((row) => row.contenders.map((contender) => usageCells(row, contender))),
  );
  return [targets, usage, circumstances(results)].join('\n\n');
}

function verdictCells({ title, ours, against, peer, value, target, holds }) {
  const answer = value ? (holds ? 'yes' : '**no**') : '**not measured**';
  return [
    title,
    ours.text,
    against && `${against}: ${peer.text}`,
    against && value,
    target,
    target && answer,
  ];
}

function usageCells(row, contender) {
  const { name, samples, error } = contender;
  const cells = [`\`${row.name}\``, name, summarize(contender, row.figure).text];
  if (error) return cells;
  const both = (key, reduce) =>
    samples[0][key] &&
    [0, 1].map((end) => rounded(reduce(samples.map((sample) => sample[key][end])))).join(' + ');
  return [
    ...cells,
    rounded(samples[0].amount),
    both('cpu', median),
    both('peak', (peaks) => Math.max(...peaks) / 1e6),
  ];
}

function circumstances({ date, runs, scale, profiled, machine, versions }) {
  return [
    `Measured on ${date.slice(0, 10)}: the median and range of ${runs} ${runs === 1 ? 'run' : 'runs'}.`,
    ...(scale === 1 ? [] : [`**The work was scaled by ${scale}.**`]),
    ...(profiled ? ['**The profiler was on.**'] : []),
    `${machine.cores} cores of ${machine.cpu}, ${machine.gibibytes} GiB, ${machine.system},`,
    `\`rmem_max\` ${machine.socketBufferLimit}, load ${machine.load.toFixed(2)} at the start.`,
    `${Object.entries(versions)
      .map((entry) => entry.join(' '))
      .join(', ')}.`,
  ].join('\n');
}

function table(head, rows) {
  const line = (cells) =>
    `| ${head.map((_, index) => (cells[index] ?? '').replaceAll('|', '\\|')).join(' | ')} |`;
  return [head, head.map(() => '---'), ...rows].map(line).join('\n');
}

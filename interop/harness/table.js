/** Judged cells as a Markdown table, with a numbered note for each thing that a peer lacks. */
export function table(cells) {
  const distinct = (values) => [...new Set(values)];
  const pairOf = ({ client, server }) => `${client} → ${server}`;
  const pairs = distinct(cells.map(pairOf));
  const notes = distinct(cells.filter((c) => c.verdict === 'lacking').map((c) => c.detail));
  const mark = (cell) => {
    if (!cell) return '';
    if (cell.verdict === 'lacking') return `lacks (${notes.indexOf(cell.detail) + 1})`;
    return cell.verdict === 'passed' ? 'pass' : 'FAIL';
  };
  const rows = distinct(cells.map(({ definition }) => definition)).map((definition) => [
    definition.name,
    ...pairs.map((pair) =>
      mark(cells.find((c) => c.definition === definition && pairOf(c) === pair)),
    ),
  ]);
  const heading = ['client → server', ...pairs];
  const widths = heading.map((_, column) =>
    Math.max(...[heading, ...rows].map((row) => row[column].length)),
  );
  const line = (row) => `| ${row.map((text, column) => text.padEnd(widths[column])).join(' | ')} |`;
  const lines = [heading, widths.map((width) => '-'.repeat(width)), ...rows].map(line);
  return [...lines, '', ...notes.map((note, index) => `${index + 1}. The ${note}.`)]
    .join('\n')
    .trim();
}

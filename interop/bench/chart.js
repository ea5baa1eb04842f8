import { verdicts } from './verdicts.js';

const [WIDTH, TOP, LINE] = [920, 76, 26];
/** Where the target is, the width of one doubling, and how many fit on each side. */
const [TARGET_X, DOUBLING, DOUBLINGS] = [500, 75, 2];
const VALUES_X = TARGET_X + DOUBLING * DOUBLINGS + 16;

// It has its own background, as a page's theme need not be the one that the browser reports.
const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --faint: #d1d9e0; --holds: #0969da; --misses: #bc4c00 }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #e6edf3; --faint: #3d444d; --holds: #4493f8; --misses: #f0883e }
  }
  text { font: 13px system-ui, sans-serif; fill: var(--ink) }
  line { stroke: var(--faint) }
  .paper { fill: var(--paper) } .target { stroke: var(--ink) } .title { font-weight: 600 }
  .holds { fill: var(--holds) } .misses { fill: var(--misses) }`;

/** An SVG with a bar for each target: to the right by as much as it holds, or else to the left. */
export function chart(results) {
  const bars = verdicts(results).filter(({ target }) => target);
  const bottom = TOP + LINE * bars.length;
  const held = bars.filter(({ holds }) => holds).length;
  const title = `${held} of ${bars.length} speed targets hold on Node ${results.versions.Node}`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 16}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}\n</style>`,
    '<rect class="paper" width="100%" height="100%" rx="6"/>',
    `<text class="title" x="16" y="28">${title}</text>`,
    ...['4× worse', '2× worse', 'target', '2× better', '4× better'].map((label, index) => {
      const x = TARGET_X + DOUBLING * (index - DOUBLINGS);
      const line = `<line class="${x === TARGET_X ? 'target' : 'grid'}" x1="${x}" x2="${x}" y1="${TOP - 6}" y2="${bottom}"/>`;
      return `${line}<text x="${x}" y="${TOP - 14}" text-anchor="middle">${label}</text>`;
    }),
    ...bars.map((verdict, index) => bar(verdict, TOP + LINE * index)),
    '</svg>\n',
  ].join('\n');
}

function bar({ title, against, value, target, margin = 1, holds }, y) {
  const length = DOUBLING * Math.min(DOUBLINGS, Math.abs(Math.log2(margin)));
  const [kind, x] = holds ? ['holds', TARGET_X] : ['misses', TARGET_X - length];
  const measured = value ? [value, against].join(' ').trim() : 'not measured';
  return [
    `<text x="16" y="${y + 16}">${title}</text>`,
    `<rect class="${kind}" x="${x.toFixed(1)}" y="${y + 4}" width="${Math.max(2, length).toFixed(1)}" height="16"/>`,
    `<text x="${VALUES_X}" y="${y + 16}"><tspan class="title ${kind}">${measured}</tspan>, ${target.replace('at least', '≥').replace('at most', '≤')}</text>`,
  ].join('');
}

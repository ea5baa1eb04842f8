// Runs BoGo against the shim: `npm run bogo`, or `npm run bogo -- -test 'TLS-ECH-*'` for a part.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const runner = process.env.BOGO_RUNNER;
if (!runner) {
  console.error("Set BOGO_RUNNER to the path of BoringSSL's test runner.");
  process.exit(2);
}
const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const report = path('../../build/bogo.json');
mkdirSync(path('../../build'), { recursive: true });
rmSync(report, { force: true });

const options = [
  '-shim-path',
  path('shim.js'),
  '-shim-config',
  path('config.json'),
  '-json-output',
  report,
];
const { status, error } = spawnSync(
  runner,
  [...options, '-allow-unimplemented', ...process.argv.slice(2)],
  { stdio: 'inherit' },
);
if (error) throw error;

const outcomes = Object.values(JSON.parse(readFileSync(report, 'utf8')).tests).map(
  ({ actual }) => actual,
);
const count = (outcome) => outcomes.filter((actual) => actual === outcome).length;
console.log(`BoGo: ${count('PASS')} passed, ${count('FAIL')} failed, ${count('SKIP')} skipped`);
process.exit(status ?? 1);

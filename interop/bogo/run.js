// Runs BoGo against the shim: `npm run bogo`, or `npm run bogo -- -test 'TLS-ECH-*'` for a part.
import { spawnSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const runner = process.env.BOGO_RUNNER;
if (!runner) {
  console.error("Set BOGO_RUNNER to the path of BoringSSL's test runner.");
  process.exit(2);
}
const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const report = path('../../build/bogo.json');
rmSync(report, { force: true });

// The shim starts thousands of times, and loading its modules one by one would be most of the run.
const shim = path('../../build/bogo/shim.js');
await build({
  input: path('shim.js'),
  platform: 'node',
  external: /^[^./]/,
  output: { dir: path('../../build/bogo'), cleanDir: true, keepNames: true },
});
chmodSync(shim, 0o755);

const options = ['-shim-path', shim, '-shim-config', path('config.json'), '-json-output', report];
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

import { readFileSync } from 'node:fs';

const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));

/** Each entry point: the name that users import, and the path of its declarations. */
export const entryPoints = Object.entries(exports)
  .filter(([, target]) => target.types)
  .map(([path, { types }]) => ({ name: name + path.slice(1), types }));

/** Ends the script as a failed check. */
export function fail(message) {
  console.error(message);
  process.exit(1);
}

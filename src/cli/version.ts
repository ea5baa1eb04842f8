import { createRequire } from 'node:module';
import { accelerationStatus } from '../node/accel/status.ts';

/** What `--version` prints: the version, then which code path runs and why. */
export function versionText(): string {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  return `hushwire ${version} (Node ${process.versions.node})\n${String(accelerationStatus())}\n`;
}

import { createRequire } from 'node:module';
import { accelerationStatus, type PathStatus } from '../node/accel/status.ts';

/** What `--version` prints: the version, then which code path runs and why. */
export function versionText(): string {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const { aead, udp } = accelerationStatus();
  const path = ({ accelerated, reason }: PathStatus): string =>
    `${accelerated ? 'accelerated' : 'plain'} (${reason})`;
  return `hushwire ${version} (Node ${process.versions.node})\nAEAD: ${path(aead)}\nUDP: ${path(udp)}\n`;
}

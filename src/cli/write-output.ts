import { writeFileSync } from 'node:fs';
import { fileError } from '../node/files.ts';

/** Writes a short text to a file that the user named, or to standard output for `-`. */
export function writeOutput(path: string, text: string, action = 'write'): void {
  // Opening one of these afresh would empty a file that it is redirected to, and fails on a socket.
  if (path === '-' || path === '/dev/stdout') return void process.stdout.write(text);
  if (path === '/dev/stderr') return void process.stderr.write(text);
  try {
    writeFileSync(path, text);
  } catch (cause) {
    throw fileError('ERR_FILE_WRITE', action, path, cause);
  }
}

#!/usr/bin/env node
// BoringSSL's runner starts this once a test. It reads the flags before it loads the library, as
// many tests end at once as unimplemented.
import { parseFlags, Unimplemented } from './flags.js';

const UNIMPLEMENTED = 89;

try {
  if (process.argv.includes('-is-handshaker-supported')) {
    console.log('No');
  } else {
    const flags = parseFlags(process.argv.slice(2));
    const { runTest } = await import('./connections.js');
    await runTest(flags);
  }
} catch (error) {
  if (error instanceof Unimplemented) process.exit(UNIMPLEMENTED);
  console.error(`${error.code ?? error.name}:${error.alert ?? ''}: ${error.message}`);
  process.exit(1);
}

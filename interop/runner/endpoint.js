// Hushwire as an endpoint of the QUIC interop runner. It uses only the public API.
import { readSettings } from './settings.js';

const UNKNOWN_TESTCASE = 127;

const settings = readSettings(process.env);
if (!settings) {
  console.error(`The test case "${process.env.TESTCASE}" is unknown.`);
  process.exit(UNKNOWN_TESTCASE);
}
const { run } = await import(settings.role === 'server' ? './server.js' : './client.js');
try {
  await run(settings);
} catch (error) {
  console.error(error);
  console.error(`${error.code}: ${error.message}`);
  process.exit(1);
}

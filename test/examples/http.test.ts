import { expect, test } from 'vitest';
import { startProcess } from '../support/cli.ts';

test.each([
  ['ech-fetch', 'Hello from secret.example\nECH accepted: an observer saw public.example\n'],
  ['undici-connector', 'secret.example saw ECH accepted\n'],
  ['https-agent', 'secret.example saw ECH accepted\n'],
])('the %s example runs to its end', async (name, stdout) => {
  const { exited } = startProcess(process.execPath, [`examples/${name}.js`]);
  expect(await exited).toMatchObject({ status: 0, stdout, stderr: '' });
});

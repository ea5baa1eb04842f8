import { createHash, randomBytes } from 'node:crypto';
import { expect, it } from 'vitest';
import { startProcess } from '../support/cli.ts';
import { scratchFile } from '../support/identities.ts';

const demo = (file) => startProcess(process.execPath, ['examples/demo.js', file]).exited;

it('the demo hides the name on both transports, and moves a file intact', async () => {
  const content = randomBytes(1_500_000);
  const { status, stdout, stderr } = await demo(scratchFile('payload', content));
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout).toMatch(/QUIC +public\.example +secret\.example +accepted/);
  expect(stdout).toMatch(/TCP +public\.example +secret\.example +accepted/);
  expect(stdout).toContain('Send 1.5 MB');
  expect(stdout).toContain(createHash('sha256').update(content).digest('hex'));
  expect(stdout).toMatch(/Speed +[\d.]+ [kM]B\/s/);
  expect(stdout).toMatch(/200 over HTTP\/[23]: Hello from secret\.example\n +ECH +accepted/);
});

it('the demo says so when its file is missing', async () => {
  expect(await demo(scratchFile('missing'))).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^The demo failed: \S+ is not a file\n$/),
  });
});

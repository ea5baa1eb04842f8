import { pathToFileURL } from 'node:url';
import { build } from 'rolldown';
import { expect, test } from 'vitest';
import { startProcess } from '../../test/support/cli.ts';
import { scratchFile } from '../../test/support/identities.ts';

/** One script with all that `input` imports. A module of Node's is not found, which is an error. */
async function bundleForBrowser(input) {
  const { output } = await build({
    input,
    platform: 'browser',
    write: false,
    output: { codeSplitting: false, comments: false },
    onLog: (level, log, report) => report(level === 'warn' ? 'error' : level, log),
  });
  expect(output).toMatchObject([{ imports: [] }]);
  return output[0].code;
}

test('hushwire/core, bundled with no shims, completes a QUIC handshake with ECH in Chromium', async () => {
  const code = await bundleForBrowser('examples/sans-io.js');
  const page = scratchFile(
    'page.html',
    `<meta charset="utf-8"><script type="module">${code}</script>`,
  );
  // In namespaces of its own, Chromium reaches no network, and leaves no process behind.
  const chromium = startProcess('unshare', [
    ...['--map-root-user', '--net', '--pid', '--fork', '--kill-child', '--mount-proc'],
    ...['chromium', '--headless', '--disable-gpu', '--no-first-run', '--no-sandbox'],
    ...['--enable-logging=stderr', `--user-data-dir=${scratchFile('profile')}`],
    pathToFileURL(page).href,
  ]);
  const [, logged] = await chromium.waitFor(/CONSOLE[^\]]*\] "(.*)", source: file:/);
  expect(logged).toBe('Hello to secret.example: ECH accepted, X25519MLKEM768');
});

test('the same bundling refuses an entry point that needs Node', async () => {
  await expect(bundleForBrowser('examples/quic-echo.js')).rejects.toThrow(/node:/);
});

// node chromium.js h2|h3|stale
// Loads a page from `hushwire serve` in Chromium, and prints the page and the server's log as JSON.
// It must run in a network namespace of its own, so that Chromium can reach nothing else.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { networkInterfaces, tmpdir } from 'node:os';
import { join } from 'node:path';
import { generateEchKey, generateIdentity } from 'hushwire';
import { startDohServer } from '../../../examples/demo/doh-server.js';
import { inProject } from '../../peers/index.js';
import { Program } from '../../peers/program.js';

const NAME = 'secret.example';
const PUBLIC_NAME = 'public.example';
const PORT = 4433;
const scenario = process.argv[2];

if (Object.keys(networkInterfaces()).length > 0) throw new Error('Run this under `unshare --net`');
execFileSync('ip', ['link', 'set', 'lo', 'up']);

const folder = mkdtempSync(join(tmpdir(), 'hushwire-chromium-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
function write(path, content) {
  mkdirSync(join(folder, path, '..'), { recursive: true });
  writeFileSync(join(folder, path), content);
  return join(folder, path);
}

const identity = await generateIdentity({ names: [NAME, PUBLIC_NAME, '127.0.0.1'] });
const pem = identity.toPem();
const key = await generateEchKey({ publicName: PUBLIC_NAME });
const published = scenario === 'stale' ? await generateEchKey({ publicName: PUBLIC_NAME }) : key;

// Enough to need flow control, and many streams at once.
const scripts = Array.from({ length: 20 }, (_, index) => `${index}.js`);
for (const script of scripts)
  write(`www/${script}`, `document.body.append('+'); //${'x'.repeat(100_000)}`);
write(
  'www/index.html',
  `<body>Loaded ${scripts.map((script) => `<script src="${script}"></script>`).join('')}`,
);

const server = new Program(process.execPath, [
  ...[inProject('dist/bundle/cli.js'), 'serve', join(folder, 'www'), '--port', PORT, '-v'],
  ...['--cert', write('cert.pem', pem.cert + pem.key), '--ech-key', write('ech.pem', key.toPem())],
  ...(scenario === 'h3' ? [] : ['--alpn', 'h2']),
]);
await server.printed(/listening on/);

// Off port 443, Chromium uses a record only if its target is the name itself.
const data = { target: NAME, alpn: [scenario === 'h3' ? 'h3' : 'h2'], ech: published.configList };
const records = [
  { name: NAME, type: 'A', data: '127.0.0.1' },
  { name: `_${PORT}._https.${NAME}`, type: 'HTTPS', data },
];
const doh = await startDohServer({ ...pem, records });

write(
  'profile/Local State',
  JSON.stringify({ dns_over_https: { mode: 'secure', templates: doh.url } }),
);
const chromium = new Program('chromium', [
  ...[
    '--headless',
    '--disable-gpu',
    '--disable-background-networking',
    '--disable-component-update',
  ],
  ...['--disable-sync', '--no-first-run', '--no-proxy-server', '--no-sandbox'],
  `--user-data-dir=${join(folder, 'profile')}`,
  `--ignore-certificate-errors-spki-list=${identity.fingerprint.replace('sha256//', '')}`,
  ...(scenario === 'h3' ? [`--origin-to-force-quic-on=${NAME}:${PORT}`] : []),
  ...['--dump-dom', `https://${NAME}:${PORT}/`],
]);
await chromium.exited;
await Promise.all([server.close(), doh.close()]);
const page =
  /<body>.*<\/body>/s.exec(chromium.output)?.[0].replace(/<[^>]*>/g, '') ?? chromium.output;
console.log(JSON.stringify({ page, log: server.output }));

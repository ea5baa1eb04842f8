// node interop/checks/large-capture.js [GIGABYTES] [tcp|quic...]
// Has tcpdump capture a download between Go's peers on loopback, and decrypts it with the command.
// It fails if the bytes differ, or if the command passes 200 MB of resident memory. It needs the
// right to capture, and twice the size free in the temporary folder.
import { createHash } from 'node:crypto';
import { createReadStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pattern } from '../peers/bulk.js';
import { Authority } from '../peers/certificates.js';
import { inProject, runPeerClient, startPeerServer } from '../peers/index.js';
import { Program } from '../peers/program.js';

const LIMIT = 200e6;
const REPORT_PEAK = `data:text/javascript,process.on('exit', () => console.error('peak', process.resourceUsage().maxRSS))`;

const [gigabytes = '1', ...transports] = process.argv.slice(2);
for (const transport of transports.length > 0 ? transports : ['tcp', 'quic']) {
  const folder = mkdtempSync(join(tmpdir(), 'hushwire-capture-'));
  try {
    await check(transport, Math.round(gigabytes * 1e9), folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function check(transport, size, folder) {
  const [capture, keyLog, out] = ['trace.pcap', 'keys.log', 'out'].map((name) =>
    join(folder, name),
  );
  await record(transport, size, folder, capture, keyLog);
  const start = performance.now();
  const command = [
    inProject('dist/cli/main.js'),
    'decrypt',
    capture,
    '--keylog',
    keyLog,
    '--out',
    out,
  ];
  const decrypt = new Program(process.execPath, ['--import', REPORT_PEAK, ...command]);
  if ((await decrypt.exited) !== 0 || decrypt.output.includes('PROBLEM'))
    throw new Error(decrypt.output);
  const seconds = (performance.now() - start) / 1000;
  const peak = 1024 * Number(/peak (\d+)/.exec(decrypt.output)[1]);
  const name = transport === 'tcp' ? '1-server.bin' : '1-stream-0-server.bin';
  const intact =
    (await digestOf(createReadStream(join(out, name)))) === (await digestOf(pattern(size)));
  const megabytes = (bytes) => `${Math.round(bytes / 1e6)} MB`;
  console.log(
    `${transport}: a capture of ${megabytes(statSync(capture).size)} ${intact ? 'intact' : 'DAMAGED'} in ${seconds.toFixed(0)} s; ${megabytes(peak)} resident`,
  );
  if (!intact || peak >= LIMIT) process.exitCode = 1;
}

async function record(transport, download, folder, capture, keyLog) {
  const authority = new Authority(folder);
  const common = { transport, app: 'bulk' };
  const server = await startPeerServer('go', { ...common, ...authority.issue(['localhost']) });
  // The kernel's buffer is this large so that tcpdump drops nothing when it falls behind.
  const options = ['-i', 'lo', '-B', '1000000', '-U', '-Z', userInfo().username, '-w', capture];
  const tcpdump = new Program('tcpdump', [...options, `host 127.0.0.1 and port ${server.port}`]);
  try {
    await tcpdump.printed(/listening on/);
    const address = `127.0.0.1:${server.port}`;
    const client = await runPeerClient('go', {
      ...common,
      address,
      ca: authority.root,
      keyLog,
      download,
    });
    if (client.exitCode !== 0) throw new Error(client.output);
    for (let last; last !== (last = statSync(capture).size);) await sleep(3000);
  } finally {
    await Promise.all([tcpdump.close(), server.close()]);
  }
}

async function digestOf(chunks) {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

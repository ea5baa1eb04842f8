// How to start each stack. A job has `testcase` as the runner names it, `address`, the folders
// `certs`, `www` and `downloads`, and `keyLog`. A client's also has `serverName` and `paths`.
import { join } from 'node:path';
import { inProject, listening, startPeerClient, startPeerServer } from '../peers/index.js';
import { Program } from '../peers/program.js';

// Less than the smallest file of the transfer case, so that the windows must grow.
const WINDOW = 512 * 1024;

const TESTCASE_FLAGS = {
  retry: { retry: true },
  resumption: { resume: true, split: 'first' },
  zerortt: { resume: true, split: 'first', earlyData: true },
  multiconnect: { split: 'each' },
  http3: { app: 'http' },
};

export const STACKS = {
  hushwire: {
    server: (job) => listening(startEndpoint('server', job)),
    client: (job) => startEndpoint('client', job),
  },
  // quic-go updates its keys after 100 packets without being asked.
  'quic-go': peer('go', ({ keyLog, echKey, echConfigs }) => ({
    keyLog,
    echKeys: echKey,
    echConfigs,
  })),
  quinn: {
    ...peer('rust', ({ testcase, preferredAddress, certs }) => ({
      // rustls follows no chain of nine to its root, so it trusts the leaf's issuer.
      ca: join(certs, 'issuer.pem'),
      keyUpdate: testcase === 'keyupdate',
      preferredAddress: testcase === 'connectionmigration' ? preferredAddress : undefined,
    })),
    // As a server it ends a connection on any packet with the type bits of a Retry, unauthenticated.
    link: { spareFirstByte: true },
  },
};

function startEndpoint(role, job) {
  const env = {
    ROLE: role,
    TESTCASE: job.testcase,
    REQUESTS: job.paths?.map((path) => `https://${job.address}${path}`).join(' '),
    SSLKEYLOGFILE: job.keyLog,
    QLOGDIR: job.qlogs,
    CERTS: job.certs,
    WWW: job.www,
    DOWNLOADS: job.downloads,
    BIND: role === 'server' ? job.address : job.address.replace(/\d+$/, '0'),
    PREFERRED_ADDRESSES: job.preferredAddress,
    BEHIND_RELAY: '1',
    SERVER_NAME: job.serverName,
    ECH_KEY: job.echKey,
    ECH_CONFIGS: job.echConfigs,
  };
  return new Program(process.execPath, [inProject('interop/runner/endpoint.js')], { env });
}

function peer(name, ownFlags) {
  const start = (launch, job, flags) => {
    const shared = { transport: 'quic', app: 'hq', address: job.address, window: WINDOW };
    const all = { ...shared, ...TESTCASE_FLAGS[job.testcase], ...flags, ...ownFlags(job) };
    // On one thread, requests made together share packets, and so do not flood the link's queue.
    return launch(name, all, { env: { SSLKEYLOGFILE: job.keyLog, GOMAXPROCS: '1' } });
  };
  return {
    server: (job) =>
      start(startPeerServer, job, {
        cert: join(job.certs, 'cert.pem'),
        key: join(job.certs, 'priv.key'),
        www: job.www,
      }),
    client: ({ downloads, serverName, paths, ...job }) =>
      start(startPeerClient, job, {
        ca: join(job.certs, 'ca.pem'),
        downloads,
        serverName,
        paths,
        cipherSuites: job.testcase === 'chacha20' ? 'TLS_CHACHA20_POLY1305_SHA256' : undefined,
      }),
  };
}

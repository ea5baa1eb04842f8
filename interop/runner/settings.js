import { appendFileSync } from 'node:fs';
import { join } from 'node:path';

const TESTCASES = {
  handshake: {},
  transfer: {},
  ecn: {},
  http3: {},
  keyupdate: {},
  connectionmigration: {},
  resumption: {},
  // At 30% loss, a handshake can take longer than the defaults allow.
  multiconnect: { both: { handshakeTimeout: 120_000, idleTimeout: 120_000 } },
  chacha20: { both: { cipherSuites: ['TLS_CHACHA20_POLY1305_SHA256'] } },
  retry: { server: { retry: 'always' } },
  // The runner would count probes of the path's MTU as data that missed 0-RTT.
  zerortt: { both: { earlyData: true }, client: { maxUdpPayloadSize: 1200 } },
  v2: { both: { versions: [2, 1] } },
};

/**
 * What the environment asks for, or `undefined` for an unknown test case. The runner sets ROLE,
 * TESTCASE, REQUESTS, SSLKEYLOGFILE and QLOGDIR. The rest comes from run_endpoint.sh, or from the
 * local harness.
 */
export function readSettings(env) {
  if (!Object.hasOwn(TESTCASES, env.TESTCASE)) return undefined;
  const special = TESTCASES[env.TESTCASE];
  return {
    role: env.ROLE,
    testcase: env.TESTCASE,
    requests: words(env.REQUESTS).map((url) => new URL(url)),
    bind: env.BIND && addressOf(new URL(`https://${env.BIND}`)),
    preferredAddresses: words(env.PREFERRED_ADDRESSES).map((a) =>
      addressOf(new URL(`https://${a}`)),
    ),
    behindRelay: Boolean(env.BEHIND_RELAY),
    inCerts: (name) => join(env.CERTS, name),
    www: env.WWW,
    downloads: env.DOWNLOADS,
    serverName: env.SERVER_NAME,
    echKey: env.ECH_KEY,
    echConfigs: env.ECH_CONFIGS,
    options: {
      // The amplification case wants to see the whole chain.
      certificateCompression: false,
      keyLog: env.SSLKEYLOGFILE && ((line) => appendFileSync(env.SSLKEYLOGFILE, line)),
      qlog: env.QLOGDIR,
      ...special.both,
      ...special[env.ROLE],
    },
  };
}

/** The host and port of a URL. */
export function addressOf({ hostname, port }) {
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || 443) };
}

function words(text = '') {
  return text.split(' ').filter(Boolean);
}

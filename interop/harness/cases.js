import * as check from './checks.js';

const KB = 1024;
const MB = 1024 * KB;
const times = (count, size) => Array(count).fill(size);

// Unless a case says otherwise: 60 s, 15 ms each way, 10 Mbit/s, a queue of 25, one handshake.
const define = (name, { testcase = 'transfer', handshakes = 1, link, checks = [], ...rest }) => ({
  name,
  testcases: typeof testcase === 'string' ? { client: testcase, server: testcase } : testcase,
  seconds: 60,
  nameLength: 12,
  intermediates: 0,
  link: { host: '127.0.0.1', delay: '15ms', bitsPerSecond: 10e6, queue: 25, ...link },
  checks: [
    check.everyPacketOpens,
    check.handshakes(handshakes),
    ...(name === 'v2' ? [] : [check.version1]),
    ...checks,
  ],
  ...rest,
});

const multiconnect = {
  testcase: 'multiconnect',
  sizes: times(50, KB),
  handshakes: 50,
  seconds: 300,
};
const rebinding = { firstRebind: '1s', rebindEvery: '5s' };
const zeroRtt = { testcase: 'zerortt', sizes: times(40, 32), nameLength: 250, handshakes: 2 };
const zeroRttChecks = [check.secondResumes, check.requestsInZeroRtt];

/** The interop runner's 22 cases with its parameters, and three of ours for ECH. */
export const CASES = [
  define('handshake', { testcase: 'handshake', sizes: [KB], checks: [check.noRetry] }),
  define('longrtt', {
    testcase: 'handshake',
    sizes: [KB],
    link: { delay: '750ms' },
    checks: [check.helloRepeated],
  }),
  define('transfer', {
    sizes: [2 * MB, 3 * MB, 5 * MB],
    checks: [check.parallelRequests, check.windowsGrow],
  }),
  define('multiplexing', { sizes: times(1999, 32), checks: [check.streamLimitGrows] }),
  define('chacha20', { testcase: 'chacha20', sizes: [3 * MB], checks: [check.onlyChaCha20] }),
  define('retry', { testcase: 'retry', sizes: [10 * KB], checks: [check.retryFollowed] }),
  define('resumption', {
    testcase: 'resumption',
    sizes: [5 * KB, 10 * KB],
    handshakes: 2,
    checks: [check.secondResumes],
  }),
  define('zerortt', { ...zeroRtt, checks: zeroRttChecks }),
  define('http3', {
    testcase: 'http3',
    sizes: [5 * KB, 10 * KB, 500 * KB],
    checks: [check.speaksHttp3, check.parallelRequests],
  }),
  define('blackhole', {
    sizes: [10 * MB],
    link: { outageStart: '5s', outageEnd: '7s' },
    checks: [check.befell('outage')],
  }),
  define('keyupdate', {
    testcase: { client: 'keyupdate', server: 'transfer' },
    sizes: [3 * MB],
    checks: [check.keysUpdated],
  }),
  define('ecn', { testcase: 'ecn', sizes: [100 * KB], checks: [check.ecnMarkedAndCounted] }),
  define('amplificationlimit', {
    sizes: [5 * KB],
    intermediates: 8,
    link: { drops: [2, 3, 4, 5, 6, 7] },
    checks: [check.befell('lost', 6), check.amplificationLimited],
  }),
  define('handshakeloss', {
    ...multiconnect,
    link: { loss: 0.3 },
    checks: [check.befell('lost', 50)],
  }),
  define('handshakecorruption', {
    ...multiconnect,
    link: { corruption: 0.3 },
    checks: [check.befell('corrupted', 50)],
  }),
  define('transferloss', {
    sizes: [2 * MB],
    link: { loss: 0.02 },
    checks: [check.befell('lost', 10)],
  }),
  define('transfercorruption', {
    sizes: [2 * MB],
    link: { corruption: 0.02 },
    checks: [check.befell('corrupted', 10)],
  }),
  define('ipv6', { sizes: [5 * KB, 10 * KB], link: { host: '::1' }, checks: [check.onlyIpv6] }),
  define('v2', { testcase: 'v2', sizes: [KB], checks: [check.movesToVersion2] }),
  define('rebind-port', {
    sizes: [10 * MB],
    link: rebinding,
    checks: [check.newPathsValidated('port')],
  }),
  define('rebind-addr', {
    sizes: [10 * MB],
    link: { ...rebinding, rebindHost: true },
    checks: [check.newPathsValidated('host')],
  }),
  define('connectionmigration', {
    testcase: { client: 'transfer', server: 'connectionmigration' },
    sizes: [2 * MB],
    checks: [check.preferredAddressFollowed, check.newPathsValidated('port')],
  }),
  define('ech-accepted', {
    testcase: 'handshake',
    sizes: [KB],
    ech: 'current',
    checks: [check.secretNameHidden, check.echRejected(false)],
  }),
  define('ech-retried', {
    testcase: 'handshake',
    sizes: [KB],
    ech: 'stale',
    handshakes: 2,
    checks: [check.secretNameHidden, check.echRejected(true, false)],
  }),
  define('ech-zerortt', {
    ...zeroRtt,
    ech: 'current',
    checks: [check.secretNameHidden, check.echRejected(false, false), ...zeroRttChecks],
  }),
];

// The rows of the table. The first contender is the one that is judged. A target compares its
// median `figure` with that of the contender named `against`, or else with a fixed number.
import { fixedAmount, idleCost, startUp, steadyRate } from './methods.js';
import { DATAGRAM_BYTES, HANDSHAKES_AT_ONCE, REQUESTS_AT_ONCE } from './settings.js';
import {
  bareLoop,
  hushwireHttp,
  hushwireQuic,
  hushwireTls,
  matrixai,
  nodeTls,
  quicGo,
  quinn,
  undici,
} from './stacks.js';

const MEGABYTES = { key: 'rate', unit: 'MB/s', factor: 1e-6 };
const MEGABITS = { key: 'rate', unit: 'Mbit/s', factor: 8e-6 };
const RATE = { key: 'rate', unit: '/s' };
const CPU_EACH = { key: 'cost', unit: 'µs', factor: 1e6 };
const CPU_A_BYTE = { key: 'cost', unit: 'ns', factor: 1e9 };
const DELAY = { key: 'delay', unit: 'ms' };

const bulk = { method: steadyRate(1e6, 3), figure: MEGABYTES };
/** V8 takes thousands of handshakes or requests to compile the code that each runs only once. */
const LONG_WARM_UP = 15;
const handshakes = { method: steadyRate(2 * HANDSHAKES_AT_ONCE, LONG_WARM_UP), figure: RATE };

export const ROWS = [
  {
    name: 'quic-bulk',
    title: 'One QUIC stream, bulk',
    ...bulk,
    settings: { work: 'bulk' },
    contenders: [variant(hushwireQuic, 'Hushwire', { watchDelay: true }), quicGo, quinn, matrixai],
    targets: [
      { against: 'quic-go', atLeast: 1 },
      { against: 'quinn', atLeast: 0.7 },
      { against: '@matrixai/quic' },
      { title: 'Event-loop delay in bulk, 99th percentile', figure: DELAY, atMost: 10 },
    ],
  },
  {
    name: 'quic-plain',
    title: 'Bulk with HUSHWIRE_ACCEL=0',
    ...bulk,
    settings: { work: 'bulk', env: { HUSHWIRE_ACCEL: '0' } },
    contenders: [hushwireQuic, bareLoop],
    targets: [{ against: 'bare loop', atLeast: 0.65 }],
  },
  { name: 'link', ...slowLink('no loss', 0), method: fixedAmount(20e6, 0.25) },
  // Chance decides much of a run here, so two of each go at once. More would wait for the CPU.
  { name: 'link-loss', ...slowLink('1% loss', 0.01), method: fixedAmount(10e6, 0.2), together: 2 },
  {
    name: 'quic-handshakes',
    title: 'Full QUIC handshakes',
    ...handshakes,
    settings: { work: 'handshakes' },
    contenders: [hushwireQuic, quicGo, matrixai],
    targets: [{ against: 'quic-go', atLeast: 0.6 }, { against: '@matrixai/quic' }],
  },
  {
    name: 'tls-bulk',
    title: 'TLS over TCP, bulk',
    ...bulk,
    ...againstNodeTls(1.2, { work: 'bulk' }),
  },
  {
    name: 'tls-full',
    title: 'Full TLS handshakes',
    ...handshakes,
    ...againstNodeTls(1.5, { work: 'handshakes' }),
  },
  {
    name: 'tls-resumed',
    title: 'Resumed TLS handshakes',
    ...handshakes,
    ...againstNodeTls(1.5, { work: 'handshakes', resume: true }),
  },
  {
    name: 'ech',
    title: 'CPU of a handshake with ECH',
    ...handshakes,
    figure: CPU_EACH,
    settings: { work: 'handshakes' },
    contenders: [
      variant(hushwireTls, 'with ECH', { ech: 'required' }),
      variant(hushwireTls, 'no ECH', { ech: 'off' }),
    ],
    targets: [{ against: 'no ECH', atMost: 1.3 }],
  },
  {
    name: 'http3',
    title: `Small HTTP/3 requests, ${REQUESTS_AT_ONCE} in flight`,
    method: steadyRate(2 * REQUESTS_AT_ONCE, LONG_WARM_UP),
    figure: RATE,
    settings: { work: 'requests' },
    contenders: [hushwireHttp, undici],
    targets: [{ against: 'undici', atLeast: 1 }],
  },
  {
    name: 'idle',
    title: '10,000 idle QUIC connections, memory of each',
    method: idleCost(10_000),
    figure: { key: 'kilobytes', unit: 'KB' },
    settings: { work: 'hold' },
    contenders: [hushwireQuic],
    targets: [
      { atMost: 40 },
      {
        title: '10,000 idle QUIC connections, CPU',
        figure: { key: 'percent', unit: '% of a core' },
        atMost: 2,
      },
    ],
  },
  tenTimes('streams', 'streams', 10_000, CPU_EACH),
  tenTimes('connections', 'connections', 2000, CPU_EACH),
  tenTimes('bytes', 'bulk', 400e6, CPU_A_BYTE),
  {
    name: 'import',
    title: "Start-up with import 'hushwire'",
    method: startUp,
    figure: { key: 'milliseconds', unit: 'ms' },
    contenders: [
      { name: 'Hushwire', ours: true, args: ['--input-type=module', '-e', "import 'hushwire'"] },
      { name: 'bare node', args: ['-e', '0'] },
    ],
    targets: [{ against: 'bare node', atMost: 2.5 }],
  },
];

function slowLink(words, loss) {
  const [bitsPerSecond, roundTripSeconds] = [50e6, 0.05];
  const queue = Math.round((bitsPerSecond * roundTripSeconds) / 8 / DATAGRAM_BYTES);
  const link = { bitsPerSecond, delay: `${roundTripSeconds / 2}s`, queue, loss };
  return {
    title: `QUIC at 50 Mbit/s and 50 ms, ${words}`,
    figure: MEGABITS,
    settings: { work: 'bulk', link },
    contenders: [hushwireQuic, quicGo],
    targets: [{ against: 'quic-go', atLeast: 0.95 }],
  };
}

function againstNodeTls(atLeast, settings) {
  return {
    settings,
    contenders: [hushwireTls, nodeTls],
    targets: [{ against: 'node:tls', atLeast }],
  };
}

/** The same total either way: all of it at once, or a tenth of it ten times. */
function tenTimes(things, work, amount, figure) {
  return {
    name: `ten-${things}`,
    title: `Ten times the ${things}, CPU of each`,
    method: fixedAmount(amount, 1),
    figure,
    settings: { work },
    contenders: [variant(hushwireQuic, '10N', {}), variant(hushwireQuic, 'N', { pieces: 10 })],
    targets: [{ against: 'N', atMost: 1.3 }],
  };
}

function variant(stack, name, settings) {
  return { ...stack, name, settings };
}

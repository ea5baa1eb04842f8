// Lists the packets and frames of a cell that failed, or that was played with --keep.
//
//   node interop/harness/show.js FOLDER
import { dissect } from './dissect.js';
import { readKeyLogs, readTrace } from './judge.js';
import { hex } from './packets.js';

const [folder] = process.argv.slice(2);
const { connections, packets } = dissect(readTrace(folder), readKeyLogs(folder));
const lines = packets.map(({ datagram, connection, sender, type, number, bytes, frames }) => {
  const path = `#${connections.indexOf(connection) + 1} ${datagram.mapped}`;
  const packet = `${sender} ${type} ${number ?? ''} (${bytes.length} B, ${datagram.fate})`;
  return `${datagram.sentAt.toFixed(1)} ${path} ${packet}: ${frames?.map(describe).join('; ') ?? ''}`;
});
console.log(lines.join('\n'));

function describe({ type, ...fields }) {
  const shown = Object.entries(fields).filter(([, value]) => value !== undefined);
  return [type, ...shown.map(([name, value]) => `${name}=${describeField(name, value)}`)].join(' ');
}

function describeField(name, value) {
  if (name === 'ranges') return value.map(({ smallest, largest }) => `${smallest}-${largest}`);
  if (name === 'reason') return JSON.stringify(Buffer.from(value).toString());
  if (value instanceof Uint8Array) return value.length > 8 ? `${value.length}B` : hex(value);
  return JSON.stringify(value);
}

// Capture files, and the records and datagrams in them.
import {
  createQuicDecoder,
  createTlsDecoder,
  decodeCapture,
  KeyLog,
} from '../../../src/inspect/index.ts';
import { LINKS, pcap, pcapng, tcpPackets, udpPacket } from '../../../test/inspect/captures.ts';
import { echKey } from '../blind.ts';
import { parsers } from '../parsers.ts';
import { ADDRESSES, converseQuic, peerOf } from '../quic.ts';
import { tls12Setups, tls13Setups, warmUp } from '../setups.ts';
import { converseTls } from '../tls.ts';

const lines = new Set();
const logging = { keyLog: (line) => lines.add(line) };
const tcp = await warmUp([...tls13Setups(), ...tls12Setups()], (setup) =>
  converseTls(setup, logging),
);
const quic = await warmUp(tls13Setups(), (setup) => converseQuic(setup, logging));
const secrets = [...lines].join('');
const options = { keyLog: new KeyLog(secrets), echKeys: [echKey] };

const segments = tcpPackets(tcp[0], {
  server: { host: '2001:db8::2', port: 1 },
  client: { host: '2001:db8::1', port: 2 },
});
const datagrams = quic[0].map(({ from, data }) =>
  udpPacket({ source: ADDRESSES[from], destination: ADDRESSES[peerOf(from)], data }),
);
const dataIn = (events) => events.find(({ type }) => type === 'data');

/** Each part starts with a byte that says who sent it. */
function stream(conversations, create) {
  return {
    seeds: conversations.map((sent) =>
      sent.map(({ from, data }) => Buffer.concat([Buffer.of(from === 'server' ? 1 : 0), data])),
    ),
    async parse(...parts) {
      const decoder = create(options);
      const events = [];
      for (const part of parts) {
        events.push(await decoder.push(part[0] % 2 ? 'server' : 'client', part.subarray(1)));
      }
      return dataIn([...events.flat(), ...(await decoder.end())]);
    },
  };
}

async function decodeFile(...pieces) {
  const events = [];
  for await (const event of decodeCapture(pieces, options)) events.push(event);
  return dataIn(events);
}

export const { seeds, reaches, run } = parsers({
  file: {
    seeds: [
      ...Object.values(LINKS).map((link) => pcap(tcpPackets(tcp[0]), { link })),
      pcap(datagrams, { little: false, nano: true }),
      pcapng(segments, { before: [...lines][0] }),
    ],
    parse: decodeFile,
  },
  packets: {
    seeds: [segments, datagrams],
    parse: (...packets) => decodeFile(pcap(packets.map((packet) => Buffer.from(packet)))),
  },
  TLS: stream(tcp, createTlsDecoder),
  QUIC: stream(quic, createQuicDecoder),
  'key log': { seeds: [[...lines].slice(0, 4).join('')], parse: (text) => new KeyLog(text) },
});

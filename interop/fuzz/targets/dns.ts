import dnsPacket from 'dns-packet';
import { encodeHttps } from '../../../examples/demo/zone.js';
import {
  formatHttpsRecord,
  isCompatible,
  parseHttpsRecord,
} from '../../../src/dns/https-record.ts';
import { decodeResponse } from '../../../src/dns/message.ts';
import { echKey } from '../blind.ts';
import { parsers } from '../parsers.ts';

const name = 'a.example';
const service = encodeHttps({
  priority: 2,
  target: 'svc.example',
  mandatory: [1, 5],
  alpn: ['h3', 'h2'],
  noDefaultAlpn: true,
  port: 8443,
  ipv4hint: ['192.0.2.1'],
  ech: Buffer.from(echKey.configList),
  ipv6hint: ['2001:db8::1'],
});

function responses(type, wireType, data) {
  const response = (sections) =>
    dnsPacket.encode({ type: 'response', questions: [{ name, type: wireType }], ...sections });
  const alias = { name, type: 'CNAME', ttl: 60, data: 'b.example' };
  const soa = { name: 'example', type: 'SOA', ttl: 60, data: { mname: 'a', rname: 'b' } };
  return {
    seeds: [
      response({ answers: [alias, { name: 'b.example', type: wireType, ttl: 60, data }] }),
      response({ authorities: [soa], additionals: [{ name: '.', type: 'OPT', options: [] }] }),
    ],
    parse: (message) => decodeResponse(message, { name, type }),
  };
}

export const { seeds, reaches, run } = parsers({
  record: {
    seeds: [service, encodeHttps({ priority: 0, target: 'b.example' })],
    parse(data) {
      const record = parseHttpsRecord(data);
      return [formatHttpsRecord(record), isCompatible(record)];
    },
  },
  HTTPS: responses('HTTPS', 'UNKNOWN_65', service),
  A: responses('A', 'A', '192.0.2.1'),
  AAAA: responses('AAAA', 'AAAA', '2001:db8::1'),
});

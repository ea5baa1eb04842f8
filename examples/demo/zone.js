// Answers DNS queries from a list of records, such as:
//   { name: 'a.example', type: 'A', data: '127.0.0.1', ttl: 60 }
//   { name: 'b.example', type: 'CNAME', data: 'a.example' }
//   { name: 'a.example', type: 'HTTPS', data: { priority: 1, target: '.', alpn: ['h3'], ech } }
// HTTPS data may also have port, ipv4hint, ipv6hint, mandatory and noDefaultAlpn, or be raw bytes.
import dns from 'dns-packet';

// dns-packet has no name for the HTTPS record.
const HTTPS = 'UNKNOWN_65';
const NXDOMAIN = 3;
const SOA = { name: '.', type: 'SOA', ttl: 60, data: { mname: 'ns', rname: 'admin', minimum: 60 } };

/** The question of a query, and the response to it as a recursive resolver would give it. */
export function answerQuery(message, records) {
  const { id, questions } = dns.decode(Buffer.from(message));
  const name = questions[0].name.toLowerCase();
  const type = questions[0].type === HTTPS ? 'HTTPS' : questions[0].type;
  const at = (owner, kind) => records.filter((r) => r.name === owner && r.type === kind);

  const aliases = [];
  let owner = name;
  for (let alias; (alias = at(owner, 'CNAME')[0]) && !aliases.includes(alias); owner = alias.data) {
    aliases.push(alias);
  }
  const found = at(owner, type);
  const exists = records.some((record) => record.name === owner);
  const answer = dns.encode({
    type: 'response',
    id,
    flags: dns.RECURSION_DESIRED | dns.RECURSION_AVAILABLE | (exists ? 0 : NXDOMAIN),
    questions,
    answers: [...aliases, ...found].map(toAnswer),
    authorities: found.length > 0 || at(owner, 'CNAME').length > 0 ? [] : [SOA],
  });
  return { name, type, answer };
}

function toAnswer({ name, type, data, ttl = 300 }) {
  if (type !== 'HTTPS') return { name, type, ttl, data };
  const rdata = data instanceof Uint8Array ? Buffer.from(data) : encodeHttps(data);
  return { name, type: HTTPS, ttl, data: rdata };
}

/** The RDATA of an HTTPS record (RFC 9460 §2.2). */
export function encodeHttps({ priority = 1, target = '.', ...given }) {
  const u16 = (value) => Buffer.of(value >> 8, value & 0xff);
  const join = (items, encode) => items && Buffer.concat(items.map((item) => encode(item)));
  // Each value's place in this list is its key.
  const values = [
    join(given.mandatory, u16),
    join(given.alpn, (id) => Buffer.of(id.length, ...Buffer.from(id))),
    given.noDefaultAlpn && Buffer.alloc(0),
    given.port && u16(given.port),
    join(given.ipv4hint, (address) => dns.a.encode(address).subarray(2)),
    given.ech,
    join(given.ipv6hint, (address) => dns.aaaa.encode(address).subarray(2)),
  ];
  const parameters = values.flatMap((value, key) =>
    value ? [u16(key), u16(value.length), value] : [],
  );
  return Buffer.concat([u16(priority), dns.name.encode(target), ...parameters]);
}

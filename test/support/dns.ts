import { answerQuery } from '../../examples/demo/zone.js';
import { DohClient } from '../../src/dns/client.ts';
import { findService } from '../../src/dns/service.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';

/** Records for a zone. */
export const a = (name, data = '192.0.2.1', ttl = 300) => ({ name, type: 'A', data, ttl });
export const aaaa = (name, data) => ({ name, type: 'AAAA', data });
export const cname = (name, data, ttl = 300) => ({ name, type: 'CNAME', data, ttl });
export const https = (name, data, ttl = 300) => ({ name, type: 'HTTPS', data, ttl });

/**
 * A DoH client whose server is a function call, and whose clock stands still. `alter` gets each
 * query, and may give parts of the HTTP response that replace the true ones.
 */
export function fakeDoh(records, alter: (query) => unknown = () => undefined) {
  const queries = [];
  const clock = { seconds: 0 };
  const exchange = async (message, signal) => {
    const query = { ...answerQuery(message, records), message, signal };
    queries.push(query);
    const honest = { status: 200, contentType: 'application/dns-message', body: query.answer };
    return { ...honest, age: undefined, ...((await alter(query)) as object) };
  };
  const client = new DohClient(exchange, () => 1000 * clock.seconds);
  return {
    client,
    queries,
    clock,
    asked: () => queries.map(({ type, name }) => `${type} ${name}`),
    find: (host, port = 443, needs = {}) =>
      findService(host, port, needs, { client, provider: nodeProvider }),
  };
}

/** The response to `query` with its RCODE changed to SERVFAIL. */
export function serverFailure({ answer }) {
  const body = Buffer.from(answer);
  body[3] = (body[3] & 0xf0) | 2;
  return { body };
}

// Connections between our own ends, as lists of `{ from, data }`, and ways to look at events.
import { createTlsDecoder, KeyLog } from '../../src/inspect/index.ts';
import { Pair, SERVER_ADDRESS } from '../sim/pair.ts';
import { recordPair } from '../support/records.ts';

/** A TLS connection whose bytes and secrets are kept. `before` runs once the hello has left. */
export async function tlsTraffic({ client = {}, before = () => {}, ...options } = {}) {
  const lines = [];
  const sent = [];
  const pair = recordPair({
    client: { keyLog: (line) => lines.push(line), ...client },
    ...options,
  });
  async function exchange(first) {
    for (let data = first ?? (await pair.client.feed()), quiet = false; !quiet;) {
      const answer = await pair.server.feed(data);
      sent.push({ from: 'client', data }, { from: 'server', data: answer });
      data = await pair.client.feed(answer);
      quiet = data.length === 0;
    }
  }
  async function say(from, text) {
    pair[from].connection.write(Buffer.from(text));
    await exchange();
  }
  const hello = await pair.client.feed();
  before(pair.client.connection);
  await exchange(Buffer.concat([hello, await pair.client.feed()]));
  return { pair, lines, sent, say, exchange };
}

/** One in which the client says `ping` and the server `pong`. */
export async function pingPong(options = {}) {
  const traffic = await tlsTraffic(options);
  await traffic.say('client', 'ping');
  await traffic.say('server', 'pong');
  return traffic;
}

/** A QUIC pair that has not dialled yet, whose datagrams are kept. */
export function quicTraffic(options = {}) {
  const pair = new Pair(options);
  const sent = [];
  pair.network.tap = ({ data, from, to, time }) => {
    const sender = from.host === SERVER_ADDRESS.host ? 'server' : 'client';
    sent.push({ from: sender, data: Buffer.from(data), source: from, destination: to, time });
  };
  return { pair, sent, lines: pair.client.keyLog };
}

export async function decodeAll({ sent, lines }, options = {}, create = createTlsDecoder) {
  const decoder = create({ keyLog: lines && new KeyLog(lines.join('')), ...options });
  const events = [];
  for (const { from, data } of sent) events.push(...(await decoder.push(from, data)));
  return [...events, ...(await decoder.end())];
}

export function only(events, fields) {
  const wanted = Object.entries(typeof fields === 'string' ? { type: fields } : fields);
  return events.filter((event) => wanted.every(([name, value]) => event[name] === value));
}

export const bytesOf = (events, fields) =>
  Buffer.concat(only(events, { type: 'data', ...fields }).map(({ data }) => data));
export const texts = (events) =>
  ['client', 'server'].map((from) => bytesOf(events, { from }).toString());
export const messages = (events, from) =>
  only(events, { type: 'handshake', from }).map(({ message }) => message);
export const problems = (events) => only(events, 'problem').map(({ code }) => code);

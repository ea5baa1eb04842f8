import { startTlsClient, startTlsServer } from '../../src/tls/record/start.ts';
import { splitRecords } from '../../test/support/records.ts';

import { blindPlatform } from './blind.ts';
import { outcomeOf, seedsFor, tls12Setups, tls13Setups, tlsConfig, warmUp } from './setups.ts';

/** One end of a TLS connection. Once connected it writes, and asks for new keys. */
class End {
  info;
  error;
  readonly connection;
  #woken = false;

  constructor(role, setup, more) {
    const config = tlsConfig(role, setup, blindPlatform(role), more);
    const start = role === 'client' ? startTlsClient : startTlsServer;
    this.connection = start(config, { wake: () => (this.#woken = true) });
  }

  async feed(bytes) {
    this.connection.receive(bytes);
    do {
      this.#woken = false;
      for (let event; (event = this.connection.pollEvent());) this.#handle(event);
      await new Promise(setImmediate);
    } while (this.#woken);
    return Buffer.from(this.connection.takeOutput() ?? []);
  }

  #handle({ type, info, error }) {
    const { connection } = this;
    if (type === 'failed') this.error = error;
    if (type === 'connected') this.info = info;
    if (!info || connection.writeCapacity < 4) return;
    connection.write(Buffer.from('ping'));
    if (type === 'connected' && info.tlsVersion === '1.3')
      connection.updateKeys({ requestPeer: true });
  }
}

/** The records of one whole connection. */
export async function converseTls(setup, more = {}) {
  const ends = { client: new End('client', setup, more), server: new End('server', setup, more) };
  const sent = [];
  let flight = Buffer.alloc(0);
  for (let turn = 0; turn < 10; turn++) {
    const from = turn % 2 ? 'server' : 'client';
    if (turn >= 8 && ends[from].info && !ends[from].error) ends[from].connection.end();
    flight = await ends[from].feed(Buffer.from(flight));
    sent.push(...splitRecords(flight).map((data) => ({ from, data })));
  }
  return sent;
}

/** A target that plays records to one end. */
export async function tlsTarget(role: 'client' | 'server') {
  const setups = [...tls13Setups(), ...tls12Setups()];
  return {
    seeds: seedsFor(role, await warmUp(setups, converseTls)),
    reaches: ['1.3', '1.3 ECH', '1.3 ECH resumed', '1.3 resumed 0-RTT', '1.2', '1.2 resumed'],
    async run({ variant, parts }) {
      const end = new End(role, setups[variant], {});
      for (const part of [new Uint8Array(0), ...parts]) {
        await end.feed(part);
        if (end.error) throw end.error;
      }
      end.connection.close();
      return outcomeOf(end.info);
    },
  };
}

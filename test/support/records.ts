import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { TLS_AES_128_GCM_SHA256 } from '../../src/tls/cipher-suites.ts';
import { startTlsClient, startTlsServer } from '../../src/tls/record/start.ts';
import { Tls13Protection } from '../../src/tls/record/tls13-protection.ts';
import { testClientConfig, testServerConfig } from './tls.ts';

/** One sans-I/O TLS connection, and all that has happened to it. */
export class RecordSide {
  events = [];
  #woken = () => {};

  constructor(start) {
    this.connection = start(() => this.#woken());
  }

  /** Takes a copy of `bytes`, waits out any pause, and gives what it sends. */
  async feed(bytes = new Uint8Array(0)) {
    this.connection.receive(Uint8Array.from(bytes));
    for (let woken = true; woken;) {
      for (let event; (event = this.connection.pollEvent());) this.events.push(event);
      woken = false;
      this.#woken = () => (woken = true);
      await new Promise(setImmediate);
    }
    return Buffer.from(this.connection.takeOutput() ?? []);
  }

  get types() {
    return this.events.map(({ type }) => type);
  }

  get info() {
    return this.events.find(({ type }) => type === 'connected')?.info;
  }

  get error() {
    return this.events.find((event) => 'error' in event)?.error;
  }

  get text() {
    return Buffer.concat(this.events.flatMap(({ data }) => data ?? [])).toString();
  }
}

/** A client and a server that have not yet spoken. `keys(label)` seals as one of them would. */
export function recordPair({ client = {}, server = {}, serverConfig, records = {} } = {}) {
  const secrets = new Map();
  const keyLog = (line) => {
    const [label, , secret] = line.trim().split(' ');
    secrets.set(label, Buffer.from(secret, 'hex'));
  };
  const pair = {
    client: new RecordSide((wake) =>
      startTlsClient(testClientConfig({ keyLog, ...client }), { wake, ...records }),
    ),
    server: new RecordSide((wake) =>
      startTlsServer(serverConfig ?? testServerConfig({ tickets: 0, keyLog, ...server }), {
        wake,
        ...records,
      }),
    ),
    keys: (label) => new Tls13Protection(nodeProvider, TLS_AES_128_GCM_SHA256, secrets.get(label)),
    /** Passes bytes both ways until neither side has more to say. */
    async run() {
      let toServer = await pair.client.feed();
      do toServer = await pair.client.feed(await pair.server.feed(toServer));
      while (toServer.length > 0);
      return pair;
    },
  };
  return pair;
}

/** A record with no protection. */
export function plainRecord(type, content) {
  const body = Buffer.from(content);
  return Buffer.concat([Buffer.of(type, 3, 3, body.length >> 8, body.length & 0xff), body]);
}

/** A protected record with any content, type and padding, allowed or not. */
export function sealedRecord(keys, type, content, padding = 0) {
  const inner = Buffer.concat([Buffer.from(content), Buffer.of(type), Buffer.alloc(padding)]);
  const record = Buffer.concat([Buffer.alloc(5), inner, Buffer.alloc(16)]);
  keys.seal(record, inner.at(-1));
  return record;
}

/** Cuts bytes into whole records. */
export function splitRecords(bytes) {
  const records = [];
  for (let at = 0; at < bytes.length; at += records.at(-1).length) {
    records.push(bytes.subarray(at, at + 5 + ((bytes[at + 3] << 8) | bytes[at + 4])));
  }
  return records;
}

// ECH inside whole handshakes is reached by the TLS and QUIC targets.
import { decode } from '../../../src/codec/reader.ts';
import {
  encodeEchConfigList,
  parseEchConfigList,
  readEchConfigList,
  selectEchConfig,
} from '../../../src/tls/ech/config.ts';
import { explainEchConfigList } from '../../../src/tls/ech/explain.ts';
import { decodeInnerHello, encodeInnerHello } from '../../../src/tls/ech/inner-hello.ts';
import { createEchKey, parseEchKey } from '../../../src/tls/ech/key.ts';
import { echSealer } from '../../../src/tls/ech/seal.ts';
import { readClientHello } from '../../../src/tls/messages/client-hello.ts';
import { readPem, writePem } from '../../../src/codec/pem.ts';
import { seededProvider } from '../../../test/support/providers.ts';
import { parsers } from '../parsers.ts';
import { converseTls } from '../tls.ts';

const provider = seededProvider('ech');
const key = createEchKey({ publicName: 'public.example' }, provider);
const [{ data: record }] = await converseTls({ client: { minVersion: '1.3' } });
const outerBytes = record.subarray(9);
const outer = decode(outerBytes, readClientHello);
const inner = { ...outer, extensions: new Map(outer.extensions).set(0xfe0d, Uint8Array.of(1)) };

export const { seeds, reaches, run } = parsers({
  'config list': {
    seeds: [key.configList, encodeEchConfigList([...key.configs, ...key.configs]), key.toPem()],
    async parse(input) {
      const list = readEchConfigList(input);
      explainEchConfigList(list);
      const choice = selectEchConfig(parseEchConfigList(list));
      return choice && (await echSealer(provider, choice.config, choice.suite))(inner, outer);
    },
  },
  'key file': {
    seeds: [readPem(key.toPem()).map(({ data }) => data)],
    parse: (secret, list = secret) =>
      parseEchKey(writePem('PRIVATE KEY', secret) + writePem('ECHCONFIG', list), provider).toPem(),
  },
  'inner hello': {
    seeds: [[encodeInnerHello(inner, outer, 0), outerBytes]],
    parse: (encoded, hello = outerBytes) =>
      decodeInnerHello(encoded, decode(hello, readClientHello)),
  },
});

// PEM, and private and public keys. Those that parse go on to the real provider.
import { generateKeyPairSync } from 'node:crypto';
import { readPem } from '../../../src/codec/pem.ts';
import { plainNodeProvider as provider } from '../../../src/node/crypto/provider.ts';
import { readCertificates } from '../../../src/node/pki/certificates.ts';
import { loadIdentity } from '../../../src/node/pki/identity.ts';
import { parsePublicKey } from '../../../src/pki/public-key.ts';
import { identity } from '../blind.ts';
import { parsers } from '../parsers.ts';

const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const pairs = [ec, rsa, generateKeyPairSync('ed25519')];
const privateKeys = (format) => [
  ...pairs.map(({ privateKey }) => privateKey.export({ type: 'pkcs8', format })),
  ec.privateKey.export({ type: 'sec1', format }),
  rsa.privateKey.export({ type: 'pkcs1', format }),
];
const locked = { type: 'sec1', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'open' };
const pem = identity.chain[0].toPem();
const ALGORITHMS = { ec: 'ecdsa', ed25519: 'ed25519', rsa: 'rsa-pkcs1', 'rsa-pss': 'rsa-pss' };

export const { seeds, reaches, run } = parsers({
  PEM: { seeds: [pem + pem, ec.privateKey.export(locked)], parse: (text) => readPem(text) },
  certificates: {
    seeds: [pem, Buffer.from(`\ufeff${pem}`, 'utf16le'), identity.chain[0].raw],
    parse: (content) => JSON.stringify(readCertificates(content)),
  },
  'private key': {
    seeds: [...privateKeys('der'), ...privateKeys('pem'), ec.privateKey.export(locked)],
    parse: (key) => loadIdentity({ key, passphrase: 'open', rawPublicKey: true }),
  },
  'public key': {
    seeds: pairs.map(({ publicKey }) => [
      publicKey.export({ type: 'spki', format: 'der' }),
      Buffer.from('3006020101020101', 'hex'),
    ]),
    parse(spki, signature = spki) {
      const key = parsePublicKey(spki);
      const algorithm = { type: ALGORITHMS[key.type], hash: 'sha256', saltLength: 32 };
      return provider.verify(key, algorithm, spki, signature);
    },
  },
});

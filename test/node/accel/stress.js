// Runs the accelerated path against the plain one while collections are forced, and prints how many
// native contexts and descriptors are left. Needs --expose-gc, and suits valgrind.
import assert from 'node:assert/strict';
import { randomBytes, randomInt } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { HASH_LENGTH, KEY_LENGTH } from '../../../dist/crypto/provider.js';
import { createCiphers } from '../../../dist/node/accel/ciphers.js';
import { Evp } from '../../../dist/node/accel/evp.js';
import { createHmac } from '../../../dist/node/accel/hmac.js';
import { requireKoffi } from '../../../dist/node/accel/load.js';
import { plainNodeProvider } from '../../../dist/node/crypto/provider.js';
import { bindUdp } from '../../../dist/node/udp/bind.js';

const rounds = Number(process.argv[2] ?? 24);
const countDescriptors = () => readdirSync('/proc/self/fd').length;
const ignore = () => {};

const evp = new Evp(requireKoffi());
const { create, free } = evp;
let contexts = 0;
evp.create = () => (contexts++, create());
evp.free = (context) => (contexts--, free(context));
const ciphers = createCiphers(evp);
const hmac = createHmac(requireKoffi());

const bind = (onBatch) =>
  bindUdp({
    host: '127.0.0.1',
    port: 0,
    onBatch,
    onBurstEnd: ignore,
    onWritable: ignore,
    onError: assert.fail,
  });

/** Sends `data` between two new sockets, and gives back what arrives. */
async function carry(data, segmentSize) {
  let arrived = Buffer.alloc(0);
  const receiver = await bind((batch) => {
    globalThis.gc({ type: 'minor' });
    arrived = Buffer.concat([arrived, batch.data]);
  });
  const sender = await bind(ignore);
  assert.ok(sender.features.accelerated);
  globalThis.gc();
  sender.send({ data, segmentSize, remote: receiver.address, localHost: '127.0.0.1', ecn: 2 });
  for (let waits = 0; arrived.length < data.length && waits < 5000; waits++) await sleep(1);
  await Promise.all([sender.close(), receiver.close()]);
  return arrived;
}

async function round(index) {
  const name = Object.keys(KEY_LENGTH)[index % 3];
  const [key, nonce, header] = [KEY_LENGTH[name], 12, randomInt(100)].map((n) => randomBytes(n));
  const text = randomBytes(randomInt(16, index % 2 ? 64 : 60_000));
  const sealed = new Uint8Array(text);
  const aead = ciphers.createAead(name, key);
  aead.seal(nonce, header, sealed);
  const arrived = await carry(sealed, randomInt(1000, 1500));
  assert.ok(plainNodeProvider.createAead(name, key).open(nonce, header, Buffer.from(arrived)));
  assert.ok(!aead.open(nonce, nonce, Buffer.from(arrived)));
  assert.ok(aead.open(nonce, header, arrived));
  assert.deepEqual(arrived.subarray(0, -16), text.subarray(0, -16));

  const [mask, known] = [ciphers, plainNodeProvider].map((provider) => {
    const sample = new Uint8Array(key.subarray(0, 16));
    provider.createHeaderProtector(name, key).mask(sample);
    return sample.subarray(0, 5);
  });
  assert.deepEqual(mask, known);
  if (index % 4 < 2) aead.destroy(); // The others are left to the collector.

  // Around the lengths at which OpenSSL hashes the key, and at which the input stops fitting.
  const lengths = [0, 32, 65, 129, 512, 513];
  for (const hash of Object.keys(HASH_LENGTH)) {
    for (const length of lengths) {
      const input = [hash, randomBytes(length), randomBytes(lengths[index % lengths.length])];
      assert.deepEqual(hmac(...input), plainNodeProvider.hmac(...input));
    }
  }
}

const descriptors = countDescriptors();
for (let index = 0; index < rounds; index++) await round(index);
for (let waits = 0; contexts > 0 && waits < 20; waits++) {
  globalThis.gc();
  await sleep(10);
}
console.log(JSON.stringify({ contexts, descriptors: countDescriptors() - descriptors }));

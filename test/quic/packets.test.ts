import { createCipheriv } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { concatBytes, EMPTY, fromHex, fromLatin1, toHex } from '../../src/codec/bytes.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { initialKey, PacketKey } from '../../src/quic/keys/packet-key.ts';
import { BatchBuilder } from '../../src/quic/packets/batch-builder.ts';
import { readLongHeader } from '../../src/quic/packets/header.ts';
import { expandPacketNumber, packetNumberLength } from '../../src/quic/packets/number.ts';
import {
  numberLengthOf,
  readPacketNumber,
  unprotectHeader,
} from '../../src/quic/packets/protection.ts';
import { encodeRetry, hasRetryIntegrity } from '../../src/quic/packets/stateless.ts';
import { VERSIONS } from '../../src/quic/versions.ts';
import { TLS13_CIPHER_SUITES } from '../../src/tls/cipher-suites.ts';
import { expandLabel } from '../../src/tls/expand-label.ts';
import { protect } from '../sim/wire.ts';
import { providers } from '../support/providers.ts';
import vectors from './packet-vectors.json';

const ORIGINAL_ID = fromHex('8394c8f03e515708');
const SERVER_ID = fromHex('f067a5502a4262b5');

function open(key, packet, numberOffset, largest) {
  if (!unprotectHeader(packet, numberOffset, key.header)) return undefined;
  const number = readPacketNumber(packet, 0, numberOffset, largest);
  const payload = key.open(
    number,
    packet,
    0,
    numberOffset + numberLengthOf(packet[0]),
    packet.length,
  );
  return payload && { number, payload: toHex(payload) };
}

describe.each(providers)('under the $name provider', ({ provider }) => {
  describe.each(vectors)('appendix A of RFC $rfc', (vector) => {
    const version = VERSIONS[vector.version - 1];
    const key = (sender) => initialKey(provider, version, ORIGINAL_ID, sender);
    const clientPayload = vector.client.payload.padEnd(2 * 1162, '0');
    const chacha = (secret) =>
      new PacketKey({ provider, suite: TLS13_CIPHER_SUITES[2], version }, fromHex(secret));

    it("protects the client's Initial", () => {
      const packet = concatBytes(fromHex(vector.client.header + clientPayload), new Uint8Array(16));
      expect(toHex(protect(key('client'), packet, 18, 2))).toBe(vector.client.packet);
    });

    it("builds the server's Initial", () => {
      const builder = new BatchBuilder();
      builder.begin();
      builder.beginDatagram(1200);
      const fields = { destinationId: EMPTY, sourceId: SERVER_ID, token: EMPTY, phaseBit: 0 };
      const packet = builder.open('initial', key('server'), 1, -1, fields);
      builder.writer.bytes(fromHex(vector.server.payload));
      builder.add(packet, true);
      builder.endDatagram(0);
      expect(toHex(builder.finish())).toBe(vector.server.packet);
    });

    it.each([
      ['client', 2, clientPayload],
      ['server', 1, vector.server.payload],
    ])("opens the %s's Initial, and refuses it with a bit changed", (sender, number, payload) => {
      const header = readLongHeader(fromHex(vector[sender].packet));
      expect(header).toMatchObject({ type: 'initial', version });
      const damaged = header.packet.slice();
      damaged[60] ^= 1;
      expect(open(key(sender), damaged, header.numberOffset, -1)).toBeUndefined();
      expect(open(key(sender), header.packet, header.numberOffset, -1)).toEqual({
        number,
        payload,
      });
    });

    it('makes and checks the Retry', () => {
      const fields = {
        version,
        destinationId: EMPTY,
        sourceId: SERVER_ID,
        token: fromLatin1('token'),
      };
      expect(toHex(encodeRetry(provider, fields, ORIGINAL_ID))).toBe(vector.retry);
      const retry = readLongHeader(fromHex(vector.retry));
      expect(retry).toMatchObject(fields);
      expect(hasRetryIntegrity(provider, retry, ORIGINAL_ID)).toBe(true);
      expect(hasRetryIntegrity(provider, retry, SERVER_ID)).toBe(false);
    });

    it('protects and opens the ChaCha20 packet', () => {
      const number = 654_360_564;
      const packet = concatBytes(fromHex('4200bff401'), new Uint8Array(16));
      expect(toHex(protect(chacha(vector.chacha.secret), packet, 1, number))).toBe(
        vector.chacha.packet,
      );
      expect(open(chacha(vector.chacha.secret), packet, 1, number - 1)).toEqual({
        number,
        payload: '01',
      });
    });

    it('derives the next key phase', () => {
      const packet = new Uint8Array(40).fill(7);
      chacha(vector.chacha.secret).next().seal(5, packet, 0, 4, 40);
      expect(chacha(vector.chacha.nextSecret).open(5, packet, 0, 4, 40)).toEqual(
        new Uint8Array(20).fill(7),
      );
    });
  });
});

describe('packet numbers', () => {
  it('follow the examples of RFC 9000 §A.2 and §A.3', () => {
    expect(packetNumberLength(0xac5c02, 0xabe8b3)).toBe(2);
    expect(packetNumberLength(0xace8fe, 0xabe8b3)).toBe(3);
    expect(expandPacketNumber(0x9b32, 2, 0xa82f30ea)).toBe(0xa82f9b32);
  });

  it('read back, beyond 32 bits too, wherever the receiver has got to', () => {
    const gap = fc.integer({ min: 1, max: 2 ** 30 });
    const property = (acknowledged, distance, share) => {
      const number = acknowledged + distance;
      const length = packetNumberLength(number, acknowledged);
      const largest = acknowledged + Math.floor((distance * share) / 100);
      return expandPacketNumber(number % 256 ** length, length, largest) === number;
    };
    fc.assert(fc.property(fc.integer({ min: -1, max: 2 ** 50 }), gap, fc.nat(100), property), {
      seed: 1,
    });
  });
});

describe('a long header', () => {
  it('is refused when cut short anywhere', () => {
    const packet = fromHex(vectors[0].server.packet);
    for (let length = 0; length < packet.length; length++) {
      expect(readLongHeader(packet.subarray(0, length))).toBeUndefined();
    }
  });

  it('may have a connection ID of over 20 bytes only in an unknown version', () => {
    const withVersion = (version) => fromHex(`e0${version}15${'00'.repeat(21)}0001ff`);
    expect(readLongHeader(withVersion('00000001'))).toBeUndefined();
    expect(readLongHeader(withVersion('0a0a0a0a'))).toMatchObject({ type: 'unknown-version' });
  });
});

it.each([2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 40 + 2 ** 31 + 5, 2 ** 53 - 1])(
  'all the bits of packet number %d go into its nonce (RFC 9001 §5.3)',
  (number) => {
    const [provider, suite, version] = [nodeProvider, TLS13_CIPHER_SUITES[0], VERSIONS[0]];
    const secret = new Uint8Array(32).fill(7);
    const expand = (label, length) =>
      expandLabel(provider, suite.hash, secret, `${version.labelPrefix} ${label}`, length);
    const nonce = Buffer.from(expand('iv', 12));
    nonce.writeBigUInt64BE(nonce.readBigUInt64BE(4) ^ BigInt(number), 4);
    const cipher = createCipheriv('aes-128-gcm', expand('key', 16), nonce);
    const packet = new Uint8Array(4 + 16);
    new PacketKey({ provider, suite, version }, secret).seal(number, packet, 0, 0, packet.length);
    expect(toHex(packet.subarray(0, 4))).toBe(toHex(cipher.update(new Uint8Array(4))));
  },
);

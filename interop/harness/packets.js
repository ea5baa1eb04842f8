// Reads and opens QUIC packets with node:crypto alone, so that a mistake in Hushwire's packet
// protection cannot hide itself.
import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import { Reader } from '../../dist/codec/reader.js';

export const VERSION_1 = 0x00000001;
export const VERSION_2 = 0x6b3343cf;

// RFC 9000 §17.2 and RFC 9001 §5; RFC 9369 §3.
const VERSIONS = {
  [VERSION_1]: {
    types: ['initial', '0-rtt', 'handshake', 'retry'],
    salt: '38762cf7f55934b34d179ae6a4c80cadccbb7f0a',
    prefix: 'quic',
  },
  [VERSION_2]: {
    types: ['retry', 'initial', '0-rtt', 'handshake'],
    salt: '0dede3def700a6db819381be6e269dcbf9bd2ed9',
    prefix: 'quicv2',
  },
};

const SUITES = [
  { aead: 'aes-128-gcm', keyLength: 16, hash: 'sha256', secretLength: 32 },
  { aead: 'chacha20-poly1305', keyLength: 32, hash: 'sha256', secretLength: 32 },
  { aead: 'aes-256-gcm', keyLength: 32, hash: 'sha384', secretLength: 48 },
];
const TAG_LENGTH = 16;

/** The packets of a datagram, with what their headers show in the clear. */
export function splitPackets(datagram) {
  const packets = [];
  let rest = datagram;
  // Some stacks pad a datagram with zeros after its last packet.
  while (rest.some((byte) => byte !== 0)) {
    const packet = rest[0] & 0x80 ? readLongHeader(rest) : { type: '1-rtt', bytes: rest };
    packets.push(packet);
    rest = rest.subarray(packet.bytes.length);
  }
  return packets;
}

function readLongHeader(data) {
  const reader = new Reader(data);
  const [first, version] = [reader.u8(), reader.u32()];
  const header = { version, destinationId: hex(reader.vector(1)), sourceId: hex(reader.vector(1)) };
  const type = VERSIONS[version]?.types[(first >> 4) & 3] ?? 'other-version';
  if (type === 'other-version') return { ...header, type, bytes: data };
  if (type === 'retry') {
    return { ...header, type, bytes: data, token: hex(reader.rest().subarray(0, -TAG_LENGTH)) };
  }
  const token = type === 'initial' ? hex(reader.vector('varint')) : undefined;
  const length = reader.varint();
  const numberOffset = reader.offset;
  return { ...header, type, token, numberOffset, bytes: data.subarray(0, numberOffset + length) };
}

/** The keys that protect what one side sends at one level. */
export class Keys {
  #suite;
  #version;
  #secret;
  #key;
  #iv;
  #headerKey;
  #next;

  /** RFC 9001 §5.2. */
  static initial(version, connectionId, sender) {
    const salt = Buffer.from(VERSIONS[version].salt, 'hex');
    const secret = createHmac('sha256', salt).update(connectionId, 'hex').digest();
    return new Keys(SUITES[0], version, expandLabel('sha256', secret, `${sender} in`, 32));
  }

  /** The keys that a logged secret gives under each suite that it fits. */
  static candidates(version, secret) {
    const fitting = SUITES.filter((suite) => suite.secretLength === secret.length);
    return fitting.map((suite) => new Keys(suite, version, secret));
  }

  constructor(suite, version, secret, headerKey) {
    [this.#suite, this.#version, this.#secret] = [suite, version, secret];
    this.#key = this.#expand('key', suite.keyLength);
    this.#iv = this.#expand('iv', 12);
    this.#headerKey = headerKey ?? this.#expand('hp', suite.keyLength);
  }

  /** The keys after a key update (RFC 9001 §6.1). */
  get next() {
    const secret = () => this.#expand('ku', this.#secret.length);
    return (this.#next ??= new Keys(this.#suite, this.#version, secret(), this.#headerKey));
  }

  /** A packet's number and payload, or `undefined` if these are not its keys. */
  open({ bytes, numberOffset, type }, largestNumber) {
    if (bytes.length < numberOffset + 4 + TAG_LENGTH) return undefined;
    const mask = this.#mask(bytes.subarray(numberOffset + 4, numberOffset + 20));
    const first = bytes[0] ^ (mask[0] & (type === '1-rtt' ? 0x1f : 0x0f));
    const numberLength = 1 + (first & 3);
    const header = Buffer.from(bytes.subarray(0, numberOffset + numberLength));
    header[0] = first;
    for (let index = 0; index < numberLength; index++) {
      header[numberOffset + index] ^= mask[1 + index];
    }
    // RFC 9000 §17.1: the number with these low bytes that is nearest to the next one expected.
    const [low, window] = [header.readUIntBE(numberOffset, numberLength), 256 ** numberLength];
    const number = low + window * Math.max(0, Math.round((largestNumber + 1 - low) / window));
    const payload = this.#decrypt(number, header, bytes.subarray(header.length));
    const keyPhase = type === '1-rtt' ? (first >> 2) & 1 : undefined;
    return payload && { number, payload, keyPhase, aead: this.#suite.aead };
  }

  #mask(sample) {
    const { aead } = this.#suite;
    return aead === 'chacha20-poly1305'
      ? createCipheriv('chacha20', this.#headerKey, sample).update(Buffer.alloc(5))
      : createCipheriv(aead.replace('gcm', 'ecb'), this.#headerKey, null).update(sample);
  }

  #decrypt(number, header, sealed) {
    const nonce = Buffer.from(this.#iv);
    nonce.writeBigUInt64BE(nonce.readBigUInt64BE(4) ^ BigInt(number), 4);
    const options = { authTagLength: TAG_LENGTH };
    const decipher = createDecipheriv(this.#suite.aead, this.#key, nonce, options);
    decipher.setAAD(header).setAuthTag(sealed.subarray(-TAG_LENGTH));
    const payload = decipher.update(sealed.subarray(0, -TAG_LENGTH));
    try {
      decipher.final();
      return payload;
    } catch {
      return undefined;
    }
  }

  #expand(name, length) {
    const label = `${VERSIONS[this.#version].prefix} ${name}`;
    return expandLabel(this.#suite.hash, this.#secret, label, length);
  }
}

/** HKDF-Expand-Label with no context, for lengths of one block or less. */
function expandLabel(hash, secret, label, length) {
  const name = Buffer.from(`tls13 ${label}`);
  const info = Buffer.from([0, length, name.length, ...name, 0]);
  return createHmac(hash, secret).update(info).update(Buffer.of(1)).digest().subarray(0, length);
}

export function hex(bytes) {
  return Buffer.from(bytes).toString('hex');
}

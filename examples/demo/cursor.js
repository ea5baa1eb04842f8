/** Reads the integers and vectors of TLS and QUIC from a Buffer. */
export class Cursor {
  offset = 0;

  constructor(data) {
    this.data = data;
  }

  get more() {
    return this.offset < this.data.length;
  }

  bytes(length) {
    if (this.offset + length > this.data.length) throw new RangeError('The data is cut short');
    return this.data.subarray(this.offset, (this.offset += length));
  }

  integer(size) {
    return this.bytes(size).readUIntBE(0, size);
  }

  vector(prefixSize) {
    return this.bytes(this.integer(prefixSize));
  }

  /** RFC 9000 §16. */
  varint() {
    const first = this.integer(1);
    return this.bytes(2 ** (first >> 6) - 1).reduce((sum, byte) => 256 * sum + byte, first & 0x3f);
  }
}

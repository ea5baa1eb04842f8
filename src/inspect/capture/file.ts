import { concatBytes, EMPTY, toHex } from '../../codec/bytes.ts';
import { DecodeError } from '../../codec/reader.ts';
import { HushwireError } from '../../errors.ts';
import { MAX_BLOCK, MAX_INTERFACES } from '../limits.ts';

/** What a capture file holds. Its bytes are views of what was pushed. */
export type CaptureItem =
  | {
      readonly type: 'packet';
      readonly time: number;
      readonly linkType: number;
      readonly data: Uint8Array;
    }
  | { readonly type: 'secrets'; readonly keyLog: Uint8Array }
  /** A block whose length is sound, so that those after it can be read. */
  | { readonly type: 'damaged'; readonly problem: string };

/** Reads pcap or pcapng from pieces of any size, and holds no more than one packet. */
export class CaptureFile {
  /** Known once the first bytes have come. */
  format: 'pcap' | 'pcapng' | undefined;
  /** How many bytes have been read as whole packets and blocks. */
  offset = 0;
  #pieces: Uint8Array[] = [];
  #buffered = 0;
  #needed = 1;
  #littleEndian = true;
  /** A pcap file has one. `unit` and `base` are in milliseconds. */
  #interfaces: { linkType: number; snapLength: number; unit: number; base: number }[] = [];
  #lastTime = 0;

  /** Gives what `piece` completes. Throws ERR_CAPTURE_FORMAT where no more can be read. */
  *push(piece: Uint8Array): Generator<CaptureItem> {
    this.#pieces.push(piece);
    this.#buffered += piece.length;
    if (this.#buffered < this.#needed) return;
    let data = concatBytes(...this.#pieces);
    while ((this.#needed = this.#sizeOfNext(data)) <= data.length) {
      const item = this.#read(data.subarray(0, this.#needed));
      this.offset += this.#needed;
      data = data.subarray(this.#needed);
      if (item) yield item;
    }
    this.#pieces = [data.length > 0 ? data : EMPTY];
    this.#buffered = data.length;
  }

  /** Says whether the file was whole. Throws if there was not even a header. */
  end(): boolean {
    if (this.offset === 0)
      throw formatError(this.#buffered > 0 ? 'it ends within its header' : 'it is empty');
    return this.#buffered === 0;
  }

  /** The size of the next header, packet or block, or else of as much as it takes to tell. */
  #sizeOfNext(data: Uint8Array): number {
    if (data.length < 12) return 12;
    const view = viewOf(data);
    this.format ??= formatOf(data);
    if (this.format === 'pcap') {
      return this.offset === 0 ? 24 : checkSize(16 + view.getUint32(8, this.#littleEndian), 16);
    }
    if (view.getUint32(0) === BLOCK.section)
      this.#littleEndian = view.getUint32(8) !== BYTE_ORDER_MAGIC;
    return checkSize(view.getUint32(4, this.#littleEndian), 12);
  }

  #read(data: Uint8Array): CaptureItem | undefined {
    const view = viewOf(data);
    if (this.format === 'pcapng') return this.#readBlock(data, view);
    if (this.offset === 0) return this.#readFileHeader(view);
    const { linkType, unit } = this.#interfaces[0]!;
    const time =
      1000 * view.getUint32(0, this.#littleEndian) + unit * view.getUint32(4, this.#littleEndian);
    return { type: 'packet', time, linkType, data: data.subarray(16) };
  }

  #readFileHeader(view: DataView): undefined {
    const little = (this.#littleEndian = view.getUint8(0) !== 0xa1);
    const unit = view.getUint32(0, little) === 0xa1b23c4d ? 1e-6 : 1e-3;
    this.#interfaces = [
      { linkType: view.getUint32(20, little) & 0xffff, snapLength: 0, unit, base: 0 },
    ];
  }

  #readBlock(block: Uint8Array, view: DataView): CaptureItem | undefined {
    if (view.getUint32(block.length - 4, this.#littleEndian) !== block.length)
      throw formatError('the two lengths of a block differ');
    if (view.getUint32(0, this.#littleEndian) === BLOCK.interface) return this.#readInterface(view);
    try {
      return this.#readContent(block, view);
    } catch (error) {
      if (!(error instanceof DecodeError)) throw error;
      return this.#damaged('it is shorter than its content');
    }
  }

  #damaged(reason: string): CaptureItem {
    return { type: 'damaged', problem: `Skipped the block at byte ${this.offset}: ${reason}` };
  }

  /** Throws a DecodeError if the block is too short. */
  #readContent(block: Uint8Array, view: DataView): CaptureItem | undefined {
    const within = (at: number, length: number): number => {
      if (at + length > block.length - 4) throw new DecodeError('The block is too short');
      return at;
    };
    const u32 = (at: number): number => view.getUint32(within(at, 4), this.#littleEndian);
    const bytes = (at: number, length: number): Uint8Array =>
      block.subarray(within(at, length), at + length);
    const type = u32(0);
    if (type === BLOCK.section) this.#interfaces = [];
    if (type === BLOCK.secrets && u32(8) === TLS_KEY_LOG)
      return { type: 'secrets', keyLog: bytes(16, u32(12)) };
    if (type !== BLOCK.enhancedPacket && type !== BLOCK.packet && type !== BLOCK.simplePacket)
      return undefined;

    const id =
      type === BLOCK.enhancedPacket
        ? u32(8)
        : type === BLOCK.packet
          ? view.getUint16(within(8, 2), this.#littleEndian)
          : 0;
    const source = this.#interfaces[id];
    if (!source) return this.#damaged('its interface is not described');
    const { linkType, snapLength, unit, base } = source;
    if (type === BLOCK.simplePacket) {
      return {
        type: 'packet',
        time: this.#lastTime,
        linkType,
        data: bytes(12, Math.min(u32(8), snapLength || Infinity)),
      };
    }
    this.#lastTime = base + unit * (2 ** 32 * u32(12) + u32(16));
    return { type: 'packet', time: this.#lastTime, linkType, data: bytes(28, u32(20)) };
  }

  #readInterface(view: DataView): undefined {
    if (view.byteLength < 20) throw formatError('the block of an interface is too short');
    if (this.#interfaces.length >= MAX_INTERFACES) throw formatError('it has too many interfaces');
    const little = this.#littleEndian;
    const source = {
      linkType: view.getUint16(8, little),
      snapLength: view.getUint32(12, little),
      unit: 1e-3,
      base: 0,
    };
    for (
      let at = 16;
      at + 8 <= view.byteLength;
      at += 4 + 4 * Math.ceil(view.getUint16(at + 2, little) / 4)
    ) {
      const option = view.getUint16(at, little);
      if (option === OPTION.timeOffset && at + 12 <= view.byteLength)
        source.base = 1000 * Number(view.getBigInt64(at + 4, little));
      if (option !== OPTION.timeResolution) continue;
      const resolution = view.getUint8(at + 4);
      source.unit = 1000 / (resolution & 0x80 ? 2 : 10) ** (resolution & 0x7f);
    }
    this.#interfaces.push(source);
  }
}

const BLOCK = {
  section: 0x0a0d0d0a,
  interface: 1,
  packet: 2,
  simplePacket: 3,
  enhancedPacket: 6,
  secrets: 10,
} as const;
const OPTION = { timeResolution: 9, timeOffset: 14 } as const;
const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
const TLS_KEY_LOG = 0x544c534b;

function formatOf(data: Uint8Array): 'pcap' | 'pcapng' {
  const magic = toHex(data.subarray(0, 4));
  if (['a1b2c3d4', 'd4c3b2a1', 'a1b23c4d', '4d3cb2a1'].includes(magic)) return 'pcap';
  if (magic === '0a0d0d0a') return 'pcapng';
  if (magic.startsWith('1f8b')) throw formatError('it is compressed. Run it through gunzip first');
  throw formatError('it is neither pcap nor pcapng. "tcpdump -w FILE" writes one');
}

function checkSize(size: number, least: number): number {
  if (size < least || size > MAX_BLOCK) throw formatError(`a packet or block claims ${size} bytes`);
  return size;
}

function viewOf(data: Uint8Array): DataView {
  return new DataView(data.buffer, data.byteOffset, data.length);
}

function formatError(problem: string): HushwireError {
  return new HushwireError('ERR_CAPTURE_FORMAT', `Cannot read the capture: ${problem}`);
}

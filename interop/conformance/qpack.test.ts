import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Reader } from '../../src/codec/reader.ts';
import { encode } from '../../src/codec/writer.ts';
import { MAX_FIELD_SECTION_SIZE } from '../../src/h3/limits.ts';
import { QpackDecoder } from '../../src/h3/qpack/decoder.ts';
import { encodeFieldSection } from '../../src/h3/qpack/encoder.ts';
import { writeInteger } from '../../src/h3/qpack/primitives.ts';

const root = join(process.env.HUSHWIRE_VECTORS ?? '../shared/vectors', 'qpack');
const encodings = readdirSync(join(root, 'encoded')).flatMap((encoder) =>
  readdirSync(join(root, 'encoded', encoder)).map((file) => [encoder, file]),
);

function headerLists(name) {
  const text = readFileSync(join(root, 'qifs', name), 'latin1').replace(/^#.*\n/gm, '');
  const field = (line) => [line.slice(0, line.indexOf('\t')), line.slice(line.indexOf('\t') + 1)];
  const lists = text.split('\n\n').map((list) => list.split('\n').filter(Boolean).map(field));
  return lists.filter((list) => list.length > 0);
}

function decoderFor(maxTableCapacity, blockedStreams) {
  const maxFieldSectionSize = MAX_FIELD_SECTION_SIZE;
  return new QpackDecoder({ maxTableCapacity, blockedStreams, maxFieldSectionSize, send() {} });
}

function decodeFile(encoder, file) {
  const [, , capacity, blockedStreams] = file.split('.').map(Number);
  const decoder = decoderFor(capacity, blockedStreams);
  // The format takes the capacity in the file's name as already set.
  decoder.receiveEncoderStream(encode((writer) => writeInteger(writer, 0x20, 5, capacity)));
  const lists = [];
  let blocked = 0;
  const reader = new Reader(readFileSync(join(root, 'encoded', encoder, file)));
  while (reader.remaining > 0) {
    const streamId = Number(reader.u64());
    const block = reader.vector(4);
    const decode = () => (lists[streamId - 1] = decoder.decode(streamId, block, decode));
    if (streamId === 0) decoder.receiveEncoderStream(block);
    else if (!decode()) blocked++;
  }
  return { lists, blocked };
}

test('the set holds 38 encodings', () => {
  expect(encodings).toHaveLength(38);
});

test.each(encodings)('%s: %s decodes to its header lists', (encoder, file) => {
  expect(decodeFile(encoder, file).lists).toEqual(headerLists(`${file.split('.')[0]}.qif`));
});

test('the set makes streams wait for the dynamic table', () => {
  expect(decodeFile('proxygen', 'netbsd.out.4096.100.1').blocked).toBeGreaterThan(0);
});

test.each(readdirSync(join(root, 'qifs')))('our encoding of %s decodes again', (name) => {
  const lists = headerLists(name);
  const decoder = decoderFor(0, 0);
  expect(lists.map((list) => decoder.decode(0, encodeFieldSection(list), () => {}))).toEqual(lists);
});

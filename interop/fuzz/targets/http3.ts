// Each part is a byte that names one of the peer's streams and may end it, then bytes for that stream.
import { Http3Connection } from '../../../src/h3/connection.ts';
import { encodeFrame, FRAME } from '../../../src/h3/frames.ts';
import { REQUEST, responseTo } from '../../../src/h3/message-reader.ts';
import { encodeFieldSection } from '../../../src/h3/qpack/encoder.ts';

const [STREAM, FIRST_MESSAGE, END, RESET] = [7, 4, 8, 16];
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const on = (stream, ...pieces) => Buffer.concat([Buffer.of(stream), ...pieces]);
const headers = (fields) => encodeFrame(FRAME.HEADERS, encodeFieldSection(Object.entries(fields)));
const fields = { 'content-length': '2', cookie: 'a=b', te: 'trailers', 'x-name': 'some value' };
const request = { ':method': 'POST', ':scheme': 'https', ':authority': 'a.example', ':path': '/' };

function seed(variant, head, staticHead) {
  const parts = [
    on(0, hex('00'), encodeFrame(FRAME.SETTINGS, hex('01 4100 06 4400 07 10 08 01'))),
    on(4 | END, head, encodeFrame(FRAME.DATA, hex('6869')), hex('21 01 00'), headers({ a: 'b' })),
    // It waits for three entries of the dynamic table, and names them in each way.
    on(5, encodeFrame(FRAME.HEADERS, hex(`04 80 ${staticHead} 80 10 41 0161 00 0162`))),
    on(1, hex('02 3fe101 4161 0162 c2 0131 01 80 0132')),
    on(5 | END),
    on(2, hex('03 44')),
    on(3, hex('21 00')),
    on(0, encodeFrame(FRAME.GOAWAY, hex('08'))),
  ];
  return { variant, parts };
}

export const seeds = [
  seed(0, headers({ ...request, ...fields }), 'd1 d7 c1 50 0161'),
  seed(0, headers({ ':method': 'CONNECT', ':authority': 'a.example:443' }), 'd1 d7 c1 50 0161'),
  seed(1, Buffer.concat([headers({ ':status': '103' }), headers({ ':status': '200' })]), 'd9'),
];

export const reaches = ['2 messages'];

export function run({ variant, parts }) {
  const connection = new Http3Connection(variant ? 'client' : 'server', { send() {}, goaway() {} });
  const kind = variant ? responseTo('GET') : REQUEST;
  const unidirectional = new Map();
  const messages = new Map();
  const over = new Set();
  let whole = 0;
  for (const part of parts) {
    const [id, bytes] = [part[0] & STREAM, part.subarray(1)];
    if (over.has(id)) continue;
    if (part[0] & (END | RESET)) over.add(id);
    if (id < FIRST_MESSAGE) {
      const reader = unidirectional.get(id) ?? connection.acceptUnidirectional();
      unidirectional.set(id, reader);
      if (!reader.receive(bytes)) over.add(id);
      else if (over.has(id)) reader.closed();
    } else {
      const reader = messages.get(id) ?? connection.readMessage(kind, 4 * id, () => {});
      messages.set(id, reader);
      reader.push(bytes);
      if (part[0] & END) reader.end();
      if (part[0] & RESET && messages.delete(id)) reader.abandon();
    }
    for (const [id, reader] of messages) {
      let type;
      do ({ type } = reader.next());
      while (type === 'head' || type === 'data');
      if (type === 'end' && messages.delete(id)) whole++;
    }
  }
  return `${whole} messages`;
}

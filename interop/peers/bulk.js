// The peers' bulk app, for a Node stream. The client sends the size of the download as eight bytes,
// then the upload, and half-closes. The server then sends the download.
import { once } from 'node:events';
import { finished } from 'node:stream/promises';

// A prime, so that a misplaced chunk shows, and checking the data costs only a comparison.
const PERIOD = 65_521;
const TWO_PERIODS = Buffer.alloc(2 * PERIOD).map((_, index) => (index * index) % PERIOD);

/** The client's side. It gives the number of bytes received. */
export async function askBulk(stream, { upload = 0, download = 0 }) {
  const header = Buffer.alloc(8);
  header.writeBigUInt64BE(BigInt(download));
  stream.write(header);
  await sendPattern(stream, upload);
  return checkPattern(stream);
}

/** The server's side. It gives the number of bytes received. */
export async function answerBulk(stream) {
  const header = await readExactly(stream, 8);
  const received = await checkPattern(stream);
  await sendPattern(stream, Number(header.readBigUInt64BE()));
  return received;
}

/** `length` bytes of bulk data, in chunks that must not be changed. */
export function* pattern(length) {
  for (let left = length; left > 0; left -= PERIOD) {
    yield TWO_PERIODS.subarray(0, Math.min(left, PERIOD));
  }
}

// One listener throughout: each new one would hear at once of a part that is already there.
function readExactly(stream, length) {
  return new Promise((resolve, reject) => {
    stream.on('error', reject).on('readable', function attempt() {
      const bytes = stream.read(length);
      if (!bytes) return;
      stream.off('error', reject).off('readable', attempt);
      // Node lets data flow again only a tick after the listener has gone.
      process.nextTick(resolve, bytes);
    });
  });
}

async function sendPattern(stream, length) {
  for (const chunk of pattern(length)) {
    if (!stream.write(chunk)) await once(stream, 'drain');
  }
  stream.end();
}

async function checkPattern(stream) {
  let offset = 0;
  stream.on('data', (chunk) => {
    for (let start = 0; start < chunk.length; start += PERIOD) {
      const piece = chunk.subarray(start, start + PERIOD);
      const expected = TWO_PERIODS.subarray(offset % PERIOD).subarray(0, piece.length);
      if (!expected.equals(piece)) stream.destroy(new Error(`Wrong bytes after offset ${offset}`));
      offset += piece.length;
    }
  });
  await finished(stream.resume(), { writable: false });
  return offset;
}

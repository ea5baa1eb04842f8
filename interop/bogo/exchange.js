// What the runner wants of the application on one connection: mostly, to echo each byte inverted.
import { checkHandshake } from './expectations.js';

const RECORD_SIZES = [0, 1, 255, 256, 257, 16383, 16384, 16385, 32767, 32768, 32769];

/** Plays one connection to its end. Gives the flags that were in force by then. */
export async function exchange(events, seen, { flags, retryFlags, isResume }) {
  const { connection } = seen;
  let unsent = new Uint8Array(0);
  let wroteFirst = false;
  const write = (data) => {
    unsent = Buffer.concat([unsent, data]);
    const count = Math.min(unsent.length, connection.writeCapacity);
    if (count > 0) connection.write(unsent.subarray(0, count));
    unsent = unsent.subarray(count);
  };
  const writeFirst = () => {
    const count =
      flags['shim-writes-first'] && !wroteFirst
        ? Number(flags['repeat-shim-initial-write'] ?? 1)
        : 0;
    for (let i = 0; i < count; i++) write(Buffer.from(flags['shim-initial-write'] ?? 'hello'));
    wroteFirst = true;
  };
  const updateKeys = (flag) => flags[flag] && connection.updateKeys({ requestPeer: false });

  for await (const event of events) {
    if (event.type === 'failed') throw event.error;
    if (event.type === 'early' && !flags.server) {
      seen.offeredEarlyData = true;
      writeFirst();
    } else if (event.type === 'early-data-rejected') {
      // BoringSSL starts over with other flags, and the runner expects just what those write.
      connection.takeEarlyData();
      seen.retryFlags = retryFlags;
      [flags, unsent, wroteFirst] = [retryFlags, unsent.subarray(0, 0), false];
    } else if (event.type === 'connected') {
      seen.info = event.info;
      checkHandshake(flags, seen, isResume);
      write(new Uint8Array(0));
      if (flags['export-keying-material']) write(exported(connection, flags));
      writeFirst();
      if (flags['write-different-record-sizes'])
        for (const size of RECORD_SIZES) write(Buffer.alloc(size, 0x42));
      if (flags['shim-shuts-down'] || flags['write-different-record-sizes']) {
        connection.end();
        if (!flags['check-close-notify']) break;
      }
      updateKeys('key-update-before-read');
    } else if (event.type === 'data' && !flags['shim-shuts-down']) {
      updateKeys('key-update');
      write(event.data.map((byte) => byte ^ 0xff));
      updateKeys('key-update-before-read');
    } else if (event.type === 'end' || event.type === 'truncated') {
      if (!seen.info) throw new Error('The connection ended during the handshake');
      if (event.error && flags['check-close-notify']) throw event.error;
      connection.end();
      break;
    }
  }
  return flags;
}

function exported(connection, flags) {
  const context = flags['use-export-context'] ? Buffer.from(flags['export-context']) : undefined;
  return connection.exportKeyingMaterial(
    Number(flags['export-keying-material']),
    flags['export-label'],
    context,
  );
}

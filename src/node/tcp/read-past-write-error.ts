import type { Duplex } from 'node:stream';
import { UNREAD_DATA_GRACE } from './limits.ts';

type WriteCallback = (error?: Error | null) => void;

/**
 * Holds back the error of a failed write until the socket has been read to its end. Node would
 * close the socket at once, and lose what the kernel holds: often the alert or the response that
 * says why the peer hung up.
 */
export function readPastWriteError(socket: Duplex): void {
  const write = socket._write.bind(socket);
  const writev = socket._writev!.bind(socket);
  socket._write = (chunk, encoding, done) => write(chunk, encoding, deferring(socket, done));
  socket._writev = (chunks, done) => writev(chunks, deferring(socket, done));
}

function deferring(socket: Duplex, done: WriteCallback): WriteCallback {
  return (error) => {
    if (!error || !socket.readable) return done(error);
    const refresh = (): void => void timer.refresh();
    const report = (): void => {
      clearTimeout(timer);
      socket.off('resume', refresh).off('end', report).off('close', report);
      done(error);
    };
    const timer = setTimeout(report, UNREAD_DATA_GRACE);
    socket.on('resume', refresh).on('end', report).on('close', report);
  };
}

import type { Duplex } from 'node:stream';
import { CLOSE_TIMEOUT } from './limits.ts';

/** Ends a socket, and destroys it once what was written has left, or the time is up. */
export function closeSocket(socket: Duplex, timeout = CLOSE_TIMEOUT): Promise<void> {
  return new Promise((resolve) => {
    if (socket.destroyed) return resolve();
    const timer = setTimeout(() => socket.destroy(), timeout);
    socket.once('close', () => {
      clearTimeout(timer);
      resolve();
    });
    // After the present turn, in which `node:http2` may still have a GOAWAY to write.
    setImmediate(() => socket.destroyed || socket.end(() => socket.destroy()));
  });
}

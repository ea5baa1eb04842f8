// One server of a fleet that resumes sessions, and refuses replayed 0-RTT data, through Redis.
// Run several: node examples/redis-fleet.js redis://127.0.0.1:6379 cert.pem key.pem
import { createClient } from '@redis/client';
import { listenTls, loadIdentity, redisSessionStore } from 'hushwire';

const [url, certFile, keyFile] = process.argv.slice(2);

// With no error listener, the Redis client would end the process when Redis goes down.
const redis = createClient({ url }).on('error', (error) => console.error(error.message));
await redis.connect();

const listener = await listenTls({
  host: '127.0.0.1',
  identity: await loadIdentity({ certFile, keyFile }),
  sessionStore: redisSessionStore(redis),
  earlyData: true,
  earlySockets: true,
});
console.log(`listening on port ${listener.address.port}`);

for await (const socket of listener) {
  socket.pipe(socket).on('close', () => {
    const { resumed, earlyData } = socket.info;
    console.log(`client left: resumed ${resumed}, 0-RTT ${earlyData}, ${socket.bytesRead} bytes`);
  });
}

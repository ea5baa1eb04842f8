// One QUIC stream with no disk behind it: `raw-quic.js` serves, `raw-quic.js PORT PIN BYTES` fetches.
import { connectQuic, generateIdentity, listenQuic, pinnedVerifier } from 'hushwire';
import { answerBulk, askBulk } from '../../peers/bulk.js';

const [port, pin, bytes] = process.argv.slice(2);
const shared = { host: '127.0.0.1', alpn: ['bulk'] };

if (port === undefined) {
  const identity = await generateIdentity({ names: ['localhost'] });
  const listener = await listenQuic({ ...shared, identity });
  console.log(listener.address.port, identity.fingerprint);
  const connection = await listener.accept();
  await answerBulk(await connection.acceptStream());
  await connection.closed;
  await listener.close();
} else {
  const verifier = pinnedVerifier(pin);
  const connection = await connectQuic({ ...shared, port: Number(port), verifier });
  const received = await askBulk(await connection.openStream(), { download: Number(bytes) });
  if (received !== Number(bytes)) throw new Error(`Only ${received} bytes arrived`);
  await connection.close();
}

// The server never holds its private key. Another process does, as an HSM or a key service would,
// and each handshake waits for it to sign.
import { fork } from 'node:child_process';
import { sign } from 'node:crypto';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { connectTls, generateIdentity, listenTls, loadIdentity, pinnedVerifier } from 'hushwire';

await (process.argv[2] === 'key-holder' ? holdKey() : runServer());

async function holdKey() {
  const { cert, key } = (await generateIdentity({ names: ['localhost'] })).toPem();
  process.on('message', ({ id, message }) => {
    process.send({ id, signature: sign('sha256', message, key) });
  });
  process.send(cert);
}

async function runServer() {
  const holder = fork(fileURLToPath(import.meta.url), ['key-holder'], {
    serialization: 'advanced',
  });
  const [cert] = await once(holder, 'message');
  const identity = await loadIdentity({ cert, signer: signerIn(holder) });
  const listener = await listenTls({ host: '127.0.0.1', port: 0, identity });

  const verifier = pinnedVerifier([identity.fingerprint]);
  const client = await connectTls({ ...listener.address, verifier });
  const socket = await listener.accept();
  socket.resume().end('Signed in another process');
  console.log(`${await text(client.end())}, with ${client.info.peerSignatureScheme}`);

  await listener.close();
  holder.disconnect();
}

function signerIn(holder) {
  const waiting = new Map();
  let nextId = 0;
  holder.on('message', ({ id, signature }) => {
    waiting.get(id)(signature);
    waiting.delete(id);
  });
  return {
    schemes: ['ecdsa_secp256r1_sha256'],
    sign: (scheme, message) =>
      new Promise((resolve) => {
        const id = nextId++;
        waiting.set(id, resolve);
        holder.send({ id, message });
      }),
  };
}

// The TLS options of our side, on every transport.
import { readFileSync } from 'node:fs';
import { loadIdentity, webPkiVerifier } from 'hushwire';
import { ALPN, CIPHER_SUITE, GROUP, HOST, SERVER_NAME } from '../settings.js';

const shared = { alpn: [ALPN], cipherSuites: [CIPHER_SUITE], groups: [GROUP] };

export async function serverOptions({ cert, key }) {
  const identity = await loadIdentity({ cert: readFileSync(cert), key: readFileSync(key) });
  return { ...shared, host: HOST, port: 0, identity };
}

export function clientOptions({ ca }) {
  const verifier = webPkiVerifier({ roots: readFileSync(ca) });
  return { ...shared, serverName: SERVER_NAME, verifier };
}

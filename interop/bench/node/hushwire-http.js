import { createFetch, serve } from 'hushwire/http';
import { HOST, RESPONSE_BODY } from '../settings.js';
import { clientOptions, serverOptions } from './hushwire.js';
import { requestWork } from './work.js';

export async function listen(settings) {
  const fetch = () => new Response(RESPONSE_BODY, { headers: { 'content-type': 'text/plain' } });
  const server = await serve({ ...(await serverOptions(settings)), alpn: ['h3'], fetch });
  return server.address.port;
}

export function client(settings) {
  const fetch = createFetch({ ...clientOptions(settings), alpn: ['h3'] });
  return requestWork(() => fetch(`https://${HOST}:${settings.port}/`));
}

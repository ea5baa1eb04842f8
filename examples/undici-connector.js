// Gives ECH and a Hushwire verifier to undici, and so to all that is built on it.
import { generateEchKey, generateIdentity, pinnedVerifier } from 'hushwire';
import { createConnector, serve } from 'hushwire/http';
import { Agent, request } from 'undici';

const echKey = await generateEchKey({ publicName: 'public.example' });
const identity = await generateIdentity({ names: ['secret.example', 'public.example'] });
const fetch = ({ info }) => new Response(`${info.serverName} saw ECH ${info.ech}`);
const server = await serve({ host: '127.0.0.1', identity, echKeys: [echKey], fetch });

// On the internet, `createConnector({ doh: 'cloudflare' })` is all that it takes.
const connect = createConnector({
  echConfigs: echKey.configList,
  addresses: () => ['127.0.0.1'],
  verifier: pinnedVerifier([identity.fingerprint]),
});
const dispatcher = new Agent({ connect });
const response = await request(`https://secret.example:${server.address.port}/`, { dispatcher });
console.log(await response.body.text());

await server.close();

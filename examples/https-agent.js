// Gives ECH and a Hushwire verifier to node:https, and so to every client that takes an agent.
import { once } from 'node:events';
import { Agent, get } from 'node:https';
import { text } from 'node:stream/consumers';
import { generateEchKey, generateIdentity, pinnedVerifier } from 'hushwire';
import { createConnector, serve } from 'hushwire/http';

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
const agent = new Agent({ keepAlive: true });
agent.createConnection = connect;
const request = get(`https://secret.example:${server.address.port}/`, { agent });
const [response] = await once(request, 'response');
console.log(await text(response));

await server.close();

// A server with ECH on HTTP/3, HTTP/2 and HTTP/1.1, and a fetch that hides its name.
import { generateEchKey, generateIdentity, pinnedVerifier } from 'hushwire';
import { createFetch, serve } from 'hushwire/http';

const echKey = await generateEchKey({ publicName: 'public.example' });
const identity = await generateIdentity({ names: ['secret.example', 'public.example'] });
const server = await serve({
  host: '127.0.0.1',
  identity,
  echKeys: [echKey],
  fetch: (request) => new Response(`Hello from ${request.info.serverName}`),
});

// On the internet, `createFetch({ doh: 'cloudflare' })` finds the config and the address itself.
const fetch = createFetch({
  ech: 'required',
  echConfigs: echKey.configList,
  addresses: () => ['127.0.0.1'],
  verifier: pinnedVerifier([identity.fingerprint]),
});
const response = await fetch(`https://secret.example:${server.address.port}/`);
console.log(await response.text());
console.log(`ECH ${response.info.ech}: an observer saw ${response.info.outerServerName}`);

await server.close();

import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { basename, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { listenQuic, loadEchKey, loadIdentity } from 'hushwire';

/** Serves the files until the process is stopped. */
export async function run(settings) {
  const { inCerts, echKey, testcase } = settings;
  const options = {
    ...settings.options,
    ...settings.bind,
    identity: await loadIdentity({ certFile: inCerts('cert.pem'), keyFile: inCerts('priv.key') }),
    echKeys: echKey && [await loadEchKey(echKey)],
    onError: logError,
  };
  if (testcase === 'http3') return serveHttp3(settings, options);
  if (testcase === 'connectionmigration') options.preferredAddress = preferredAddress(settings);
  const listener = await listenQuic({ ...options, alpn: ['hq-interop'] });
  announce(listener);
  for await (const connection of listener) void serveConnection(settings, connection);
}

async function serveHttp3(settings, options) {
  const { serve } = await import('hushwire/http');
  const fetch = async ({ url }) => new Response(await read(settings, new URL(url).pathname));
  announce(await serve({ ...options, alpn: ['h3'], fetch }));
}

async function serveConnection(settings, connection) {
  for await (const stream of connection.incomingStreams) {
    stream.on('error', logError);
    answer(settings, stream).catch((error) => stream.destroy(error));
  }
}

async function answer(settings, stream) {
  const [, path] = /^GET (\S+)\r?\n?$/.exec(await text(stream)) ?? [];
  if (!path) throw new Error('That is no hq-interop request');
  stream.end(await read(settings, path));
}

function read({ www }, path) {
  return readFile(join(www, basename(path)));
}

/** A relay holds the preferred address itself, and forwards it to the listener's socket. */
function preferredAddress({ preferredAddresses, behindRelay }) {
  const ofFamily = (family) => preferredAddresses.find(({ host }) => isIP(host) === family);
  return { ipv4: ofFamily(4), ipv6: ofFamily(6), bind: !behindRelay };
}

function announce({ address }) {
  console.log(JSON.stringify({ event: 'listening', port: address.port }));
}

function logError(error) {
  console.error(`${error.code}: ${error.message}`);
}

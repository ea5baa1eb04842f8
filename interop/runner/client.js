import { readFile, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { connectQuic, memorySessionStore, webPkiVerifier } from 'hushwire';
import { addressOf } from './settings.js';

/** Downloads the requested files in the way that the test case asks. */
export async function run(settings) {
  const { testcase, requests } = settings;
  const options = {
    ...settings.options,
    verifier: webPkiVerifier({ roots: await readFile(settings.inCerts('ca.pem')) }),
    serverName: settings.serverName,
    echConfigs: settings.echConfigs,
    ech: settings.echConfigs ? 'required' : 'auto',
  };
  if (testcase === 'http3') {
    await downloadOverHttp3(settings, options);
  } else if (testcase === 'multiconnect') {
    for (const url of requests) await download([url], settings, options);
  } else if (testcase === 'resumption' || testcase === 'zerortt') {
    const { sessionStore, filled } = watchedSessionStore();
    await download(requests.slice(0, 1), settings, { ...options, sessionStore }, filled);
    await download(requests.slice(1), settings, { ...options, sessionStore });
  } else {
    await download(requests, settings, options);
  }
}

/** Gets the files over one connection, which also stays open for `stayFor`. */
async function download(urls, settings, options, stayFor) {
  const connection = await connectQuic({
    ...options,
    ...addressOf(urls[0]),
    localAddress: settings.bind,
    alpn: ['hq-interop'],
    // After a NAT has rebound, the server cannot reach a client that only listens.
    keepAlive: 2000,
  });
  if (settings.testcase === 'keyupdate') connection.updateKeys();
  const get = async (url) => {
    const stream = await connection.openStream();
    stream.end(`GET ${url.pathname}\r\n`);
    await save(settings, url, stream);
  };
  await Promise.all(urls.map(get));
  await Promise.race([stayFor, connection.closed]);
  await connection.close();
}

async function downloadOverHttp3(settings, options) {
  const { createFetch } = await import('hushwire/http');
  const fetch = createFetch({ ...options, alpn: ['h3'] });
  const get = async (url) => {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`${url} gave status ${response.status}`);
    await save(settings, url, response.body);
  };
  await Promise.all(settings.requests.map(get));
  await fetch.close();
}

async function save({ downloads }, url, body) {
  await writeFile(join(downloads, basename(url.pathname)), await buffer(body));
}

/** A session store, and a promise of its first ticket. */
function watchedSessionStore() {
  const store = memorySessionStore();
  let announce;
  const filled = new Promise((resolve) => (announce = resolve));
  const put = (...session) => announce(store.put(...session));
  return { sessionStore: { ...store, put }, filled };
}

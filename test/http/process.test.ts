import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { startProcess } from '../support/cli.ts';
import { startRecorder } from '../support/ech.ts';
import { gate, identity, manualStream, startHttp, VERSIONS } from '../support/http.ts';

/** Runs a program that has `url` and `clientFor(alpn)`. */
function run(url, body, flags = []) {
  const script = `
    import { pinnedVerifier } from 'hushwire';
    import { createFetch } from 'hushwire/http';
    const url = '${url}';
    const clientFor = (alpn) => createFetch({ alpn, verifier: pinnedVerifier('${identity.fingerprint}') });
    ${body}`;
  return startProcess(process.execPath, [...flags, '--input-type=module', '-e', script]);
}

/** Fails the program if anything keeps it alive for seconds once its work is done. */
const EXPECT_EXIT = 'setTimeout(() => process.exit(9), 5000).unref();';

describe('a process', () => {
  test('lives while it waits for a head or a body, and not for idle or unread connections', async () => {
    const { url } = await startHttp(async (request) => {
      const source = manualStream();
      if (request.url.endsWith('/unread')) source.write('x'.repeat(1e6));
      else void sleep(200).then(() => (source.write(request.httpVersion), source.end()));
      return sleep(100, new Response(source.stream));
    });
    const program = `
      for (const protocol of ['h3', 'h2', 'http/1.1']) {
        console.log(await (await clientFor([protocol])(url)).text());
        await clientFor([protocol])(url + '/unread');
      }`;
    expect(await run(url, program + EXPECT_EXIT).exited).toMatchObject({
      status: 0,
      stdout: '3\n2\n1.1\n',
      stderr: '',
    });
  });

  test('does not wait for a QUIC handshake that lost the race', async () => {
    const relay = await startRecorder({ tcpPort: (await startHttp(() => new Response())).port });
    const program = `console.log((await clientFor(['h3', 'h2'])(url)).httpVersion);`;
    const { exited } = run(`https://127.0.0.1:${relay.port}`, program + EXPECT_EXIT);
    expect(await exited).toMatchObject({ status: 0, stdout: '2\n', stderr: '' });
  });

  test('keeps nothing of finished requests, and cancels a body that it drops unread', async () => {
    const dropped = new Set();
    const done = gate();
    const { url } = await startHttp((request) => {
      if (request.url.endsWith('/wait')) return done.opened.then(() => new Response());
      if (!request.url.endsWith('/drop')) return new Response(request.body);
      const cancel = () => dropped.add(request.httpVersion).size === VERSIONS.length && done.open();
      return new Response(
        new ReadableStream({
          pull: (controller) => controller.enqueue(new Uint8Array(1e5)),
          cancel,
        }),
      );
    });
    const program = `
      const { signal } = new AbortController();
      const clients = ['h3', 'h2', 'http/1.1'].map((protocol) => clientFor([protocol]));
      const seen = [];
      async function visit(fetch) {
        const response = await fetch(url, { method: 'POST', body: 'x', signal });
        seen.push(new WeakRef(response.trailers));
        await response.text();
        await fetch(url + '/drop');
      }
      for (const fetch of clients) for (let i = 0; i < 3; i++) await visit(fetch);
      const collecting = setInterval(gc, 50);
      await clients[0](url + '/wait');
      await new Promise((resolve) => setTimeout(resolve, 200));
      clearInterval(collecting);
      console.log(seen.filter((reference) => reference.deref()).length);`;
    expect(await run(url, program, ['--expose-gc']).exited).toMatchObject({
      status: 0,
      stdout: '0\n',
      stderr: '',
    });
  });
});

test('a server outlives a client that is killed in the middle of everything', async () => {
  const allArrived = gate();
  let arrived = 0;
  const { url, errors, server } = await startHttp((request) => {
    if (++arrived === 15) allArrived.open();
    return new Response(request.body);
  });
  const program = `
    for (const fetch of ['h3', 'h2', 'http/1.1'].map((protocol) => clientFor([protocol]))) {
      for (let i = 0; i < 5; i++) {
        const pull = (controller) => new Promise((resolve) => setTimeout(resolve, 5)).then(() => controller.enqueue(new Uint8Array(20000)));
        const init = { method: 'POST', duplex: 'half', body: new ReadableStream({ pull }) };
        fetch(url, init).then((response) => response.body.pipeTo(new WritableStream()));
      }
    }`;
  const client = run(url, program);
  await allArrived.opened;
  await client.stop('SIGKILL');
  await server.close({ timeout: 300 });
  expect(errors).toEqual([]);
});

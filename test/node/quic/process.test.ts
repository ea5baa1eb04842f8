import { expect, test } from 'vitest';
import { startProcess } from '../../support/cli.ts';

/** Runs `script` in a process of its own, with `client` connected to an echoing `listener`. */
function run(script, flags = []) {
  const program = `
    import { text } from 'node:stream/consumers';
    import { connectQuic, generateIdentity, listenQuic, pinnedVerifier } from 'hushwire';
    const identity = await generateIdentity({ names: ['localhost'] });
    const listener = await listenQuic({ host: '127.0.0.1', identity, alpn: ['echo'] });
    const verifier = pinnedVerifier([identity.fingerprint]);
    const client = await connectQuic({ ...listener.address, alpn: ['echo'], verifier, keepAlive: 50 });
    const server = await listener.accept();
    const echoed = async () => text((await client.openStream()).end('hello'));
    (async () => { for await (const stream of server.incomingStreams) stream.pipe(stream); })();
    ${script}`;
  return startProcess(process.execPath, [...flags, '--input-type=module', '-e', program]).exited;
}

test('a connection keeps the process alive until it is unreferenced', async () => {
  const result = await run(`
    listener.unref();
    server.unref();
    setTimeout(async () => {
      console.log(await echoed());
      client.unref();
    }, 100).unref();`);
  expect(result).toMatchObject({ status: 0, stdout: 'hello\n', stderr: '' });
});

test('streams that have closed leave nothing on the heap', async () => {
  const script = `
    async function heapAfter(rounds) {
      for (let i = 0; i < rounds; i++) {
        await Promise.all(Array.from({ length: 80 }, echoed));
        for (let j = 0; j < 20; j++) (await client.openStream()).destroy();
      }
      await echoed();
      gc();
      return process.memoryUsage().heapUsed;
    }
    const before = await heapAfter(10);
    console.log(((await heapAfter(20)) - before) / 2000);
    await listener.close();`;
  const { stdout, stderr } = await run(script, ['--expose-gc']);
  expect(stderr).toBe('');
  expect(Number.parseFloat(stdout)).toBeLessThan(500);
});

test('a listener of the application that throws does not stall the connection', async () => {
  const result = await run(`
    process.once('uncaughtException', async (error) => {
      console.log(error.message, await echoed());
      await listener.close();
    });
    (await client.openStream()).end('a').on('data', () => { throw new Error('thrown'); });`);
  expect(result).toMatchObject({ status: 0, stdout: 'thrown hello\n' });
});

// The outside programs of the suites. Each is stopped when the test ends.
import { onTestFinished } from 'vitest';
import { runPeerClient, startPeerServer } from '../../peers/index.js';
import { Program } from '../../peers/program.js';
import { echoedBy, echoOnce, HOST, listen, readLine } from './ours.ts';

/** The flags with which the Go or the Rust peer shows a certificate. */
export const showing = (leaf) => ({ cert: leaf.chainFile, key: leaf.keyFile });

/** The arguments with which `openssl` shows a certificate. */
export const opensslShowing = (leaf) => ['-cert', leaf.certFile, '-key', leaf.keyFile];

export async function peerServer(peer, flags) {
  return owned(await startPeerServer(peer, flags));
}

/**
 * Has a message echoed between Hushwire, in `role`, and the Go peer. For each connection that is
 * made, it gives our `info` and what Go `saw`. `options` are ours and `flags` are Go's.
 */
export async function meetGo(role, transport, { ca, leaf, options, flags, connections = 1 }) {
  const results = [];
  if (role === 'client') {
    const server = await peerServer('go', { transport, ...showing(leaf), ...flags });
    while (results.length < connections) {
      const info = await echoedBy(transport, server, { verifier: ca.verifier(), ...options });
      results.push({
        info,
        saw: await server.report({ received: 'hello'.length, error: undefined }),
      });
    }
    return results;
  }
  const listener = await listen(transport, { identity: await leaf.identity(), ...options });
  const serve = async () => {
    while (results.length < connections) results.push({ info: (await echoOnce(listener)).info });
  };
  const dial = async () => {
    const client = await runPeerClient('go', {
      ...listener.dial,
      ca: ca.certFile,
      connections,
      ...flags,
    });
    if (client.exitCode !== 0) throw new Error(`The Go client failed: ${client.output}`);
    return client.connections.filter(({ reply }) => reply === 'hello');
  };
  const [reports] = await Promise.all([dial(), serve()]);
  return results.map(({ info }, index) => ({ info, saw: reports[index] }));
}

/** `openssl s_server`. It prints each message and what it receives, and sends its input. */
export async function opensslServer(leaf, ...args) {
  const all = ['s_server', '-accept', `${HOST}:0`, '-msg', ...opensslShowing(leaf), ...args];
  const server = owned(new Program('openssl', all));
  const [, port] = await server.printed(/ACCEPT \S+:(\d+)\n/);
  return Object.assign(server, { port: Number(port) });
}

/** `openssl s_client`, likewise. It refuses a server that `ca` does not vouch for. */
export function opensslClient({ port }, ca, ...args) {
  const trust = ['-CAfile', ca.certFile, '-verify_hostname', 'localhost', '-verify_return_error'];
  const target = ['-connect', `${HOST}:${port}`, '-servername', 'localhost'];
  return owned(new Program('openssl', ['s_client', ...target, '-msg', ...trust, ...args]));
}

let lines = 0;

/** Passes a line each way between our socket and `openssl`. */
export async function converse(socket, openssl) {
  const [ping, pong] = [`ping ${++lines}.`, `pong ${lines}.`];
  socket.write(`${ping}\n`);
  await openssl.printed(ping);
  openssl.input.write(`${pong}\n`);
  const line = await readLine(socket);
  if (line !== pong) throw new Error(`openssl sent "${pong}", but "${line}" came`);
}

/** How many handshake messages of one type `openssl` has `sent` or `received`. */
export function countMessages({ output }, direction, type) {
  const arrow = direction === 'sent' ? '>>>' : '<<<';
  return (
    output.match(new RegExp(`${arrow} TLS [\\d.]+, Handshake .*, ${type}\\n`, 'g'))?.length ?? 0
  );
}

function owned(program) {
  onTestFinished(async () => void (await program.close()));
  return program;
}

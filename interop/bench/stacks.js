// How to start each stack. `command(role, settings)` gives a program and its arguments.
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { buildPeer, inProject, spell } from '../peers/index.js';
import { CIPHER_SUITE, GROUP, HANDSHAKES_AT_ONCE, HOST, WINDOW_BYTES } from './settings.js';

export const run = promisify(execFile);

export const hushwireQuic = { ...onNode('Hushwire', 'node/hushwire-quic.js'), ours: true };
export const hushwireTls = { ...onNode('Hushwire', 'node/hushwire-tls.js'), ours: true };
export const hushwireHttp = { ...onNode('Hushwire', 'node/hushwire-http.js'), ours: true };
export const nodeTls = onNode('node:tls', 'node/node-tls.js');
export const undici = onNode('undici', 'node/undici.js');
export const bareLoop = onNode('bare loop', 'node/bare-loop.js');

export const matrixai = {
  ...onNode('@matrixai/quic', 'matrixai/stack.js'),
  optional: true,
  async prepare() {
    const cwd = inProject('interop/bench/matrixai');
    if (existsSync(`${cwd}/node_modules/@matrixai/quic`)) return;
    await run('npm', ['install', '--ignore-scripts', '--no-package-lock', '--prefix', cwd]);
  },
};

export const quicGo = {
  name: 'quic-go',
  async command(role, settings) {
    const flags = { ...peerFlags(role, settings), groups: GROUP, connections: HANDSHAKES_AT_ONCE };
    return [await buildPeer('go'), [`bench-${role}`, ...spell(flags), settings.work]];
  },
};

export const quinn = {
  name: 'quinn',
  prepare() {
    const args = ['build', '--quiet', '--release', '--target-dir', inProject('build/peers/rust')];
    return run('cargo', args, { cwd: inProject('interop/bench/quinn') });
  },
  command: (role, settings) => [
    inProject('build/peers/rust/release/bench'),
    [role, ...spell(peerFlags(role, settings))],
  ],
};

function onNode(name, file) {
  const main = inProject('interop/bench/node/main.js');
  const module = pathToFileURL(inProject(`interop/bench/${file}`)).href;
  return {
    name,
    onNode: true,
    command: (role, settings) => [
      settings.node,
      ['--expose-gc', main, module, role, JSON.stringify(settings)],
    ],
  };
}

function peerFlags(role, { port, ca, cert, key }) {
  const own = role === 'server' ? { cert, key } : { ca, address: `${HOST}:${port}` };
  return {
    transport: 'quic',
    app: 'bulk',
    cipherSuites: CIPHER_SUITE,
    window: WINDOW_BYTES,
    ...own,
  };
}

import { readFileSync } from 'node:fs';
import os from 'node:os';
import { inProject } from '../peers/index.js';
import { run } from './stacks.js';

export function describeMachine() {
  return {
    cpu: os.cpus()[0].model,
    cores: os.availableParallelism(),
    gibibytes: Math.round(os.totalmem() / 2 ** 30),
    system: `${os.type()} ${os.release().split('-')[0]} ${os.arch()}`,
    socketBufferLimit: Number(readFileSync('/proc/sys/net/core/rmem_max', 'utf8')),
    load: os.loadavg()[0],
  };
}

/** The versions of all that is measured. A tool that is not installed is left out. */
export async function describeVersions(node) {
  const inFile = (path, pattern) => readFileSync(inProject(path), 'utf8').match(pattern)[1];
  const printed = (command, ...args) =>
    run(command, args, { cwd: inProject('interop/peers/go') }).then(
      ({ stdout }) => stdout.match(/\d+\.\d+\.\d+/)[0],
      () => undefined,
    );
  const versions = {
    Hushwire: inFile('package.json', /"version": "(.+)"/),
    Node: await printed(node, '--version'),
    OpenSSL: await printed(node, '-p', 'process.versions.openssl'),
    undici: inFile('node_modules/undici/package.json', /"version": "(.+)"/),
    'quic-go': inFile('interop/peers/go/go.mod', /quic-go v(\S+)/),
    Go: await printed('go', 'version'),
    quinn: inFile('interop/bench/quinn/Cargo.toml', /^quinn = .*?"=(.+?)"/m),
    Rust: await printed('rustc', '--version'),
    '@matrixai/quic': inFile('interop/bench/matrixai/package.json', /quic": "(.+)"/),
  };
  return Object.fromEntries(Object.entries(versions).filter(([, version]) => version));
}

// The independent peers, built on demand into build/peers. `go` is crypto/tls, net/http and
// quic-go. `rust` is rustls, quinn and h3. Their flags are in go/main.go and rust/src/options.rs,
// and are given here in camel case: `{ echKeys: [a, b] }` is `--ech-keys=a,b`.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Program } from './program.js';

/**
 * Starts a peer's server on loopback. `await server.report(match)` gives the next thing it saw.
 * @param {'go' | 'rust'} peer
 * @returns {Promise<Program & { port: number }>}
 */
export async function startPeerServer(peer, flags, spawnOptions) {
  return listening(new Program(await buildPeer(peer), ['server', ...spell(flags)], spawnOptions));
}

/**
 * Runs a peer's client to its end. `flags.paths` are what the hq and http apps ask for.
 * @param {'go' | 'rust'} peer
 */
export async function runPeerClient(peer, flags, spawnOptions) {
  const client = await startPeerClient(peer, flags, spawnOptions);
  const exitCode = await client.exited;
  const { reports, output } = client;
  const only = (event) => reports.filter((report) => report.event === event);
  return { exitCode, output, connections: only('connection'), responses: only('response') };
}

/** Starts a peer's client, for a caller that may have to stop it. */
export async function startPeerClient(peer, { paths = [], ...flags }, spawnOptions) {
  return new Program(await buildPeer(peer), ['client', ...spell(flags), ...paths], spawnOptions);
}

/** Waits for a program to report that it listens, and adds what it reported, such as `port`. */
export async function listening(program) {
  return Object.assign(program, await program.report({ event: 'listening' }));
}

/** Builds a peer unless it is up to date, and gives the path of its program. */
export function buildPeer(peer) {
  if (peer === 'go') return buildGo('interop/peers/go', 'build/peers/go/peer');
  const target = inProject('build/peers/rust');
  const command = ['cargo', 'build', '--quiet', '--release', '--target-dir', target];
  return build('interop/peers/rust', command, `${target}/release/peer`);
}

/** Builds the Go module in a folder of this project. */
export function buildGo(folder, output) {
  return build(folder, ['go', 'build', '-o', inProject(output), '.'], inProject(output));
}

const builds = new Map();

function build(folder, [tool, ...args], output) {
  const run = async () => {
    try {
      await promisify(execFile)(tool, args, { cwd: inProject(folder) });
      return output;
    } catch (cause) {
      const reason = cause.code === 'ENOENT' ? `install ${tool} first` : cause.stderr;
      throw new Error(`Cannot build ${folder}: ${reason}`, { cause });
    }
  };
  if (!builds.has(output)) builds.set(output, run());
  return builds.get(output);
}

/** The absolute path of a file of this project. */
export function inProject(path) {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

/** Flags as a command line. Those that are `undefined` are left out. */
export function spell(flags) {
  return Object.entries(flags)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `--${name.replace(/[A-Z]/g, '-$&').toLowerCase()}=${value}`);
}

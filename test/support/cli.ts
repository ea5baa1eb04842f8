import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

/** The built command. */
export const CLI = fileURLToPath(new URL('../../dist/bundle/cli.js', import.meta.url));

interface CliOptions {
  /** Standard input. Without it, `runCli` closes the input at once and `startCli` leaves it open. */
  input?: string | Uint8Array;
  env?: Record<string, string | undefined>;
  cwd?: string;
}

/** Runs `hushwire` to its end, and gives `{ status, signal, stdout, stdoutBytes, stderr }`. */
export function runCli(args: readonly (string | number)[], options: CliOptions = {}) {
  return startCli(args, { input: '', ...options }).exited;
}

/** Starts `hushwire`, for as long as the current test runs. */
export function startCli(args: readonly (string | number)[], options: CliOptions = {}) {
  const unset = { HUSHWIRE_DOH_URL: undefined, SSLKEYLOGFILE: undefined, QLOGDIR: undefined };
  const env = { ...unset, ...options.env };
  return startProcess(process.execPath, [CLI, ...args], { ...options, env });
}

/** Starts any program, for as long as the current test runs. */
export function startProcess(
  program: string,
  args: readonly (string | number)[],
  { input, env, cwd }: CliOptions = {},
) {
  const child = spawn(program, args.map(String), { cwd, env: { ...process.env, ...env } });
  const stdout: Buffer[] = [];
  const stderr: Buffer[] = [];
  child.stdout.on('data', (chunk) => stdout.push(chunk));
  child.stderr.on('data', (chunk) => stderr.push(chunk));
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);

  const output = () => ({
    stdout: Buffer.concat(stdout).toString(),
    stdoutBytes: Buffer.concat(stdout),
    stderr: Buffer.concat(stderr).toString(),
  });
  const exited = new Promise<{ status: number | null; signal: string | null }>(
    (resolve, reject) => {
      child.on('error', reject).on('close', (status, signal) => resolve({ status, signal }));
    },
  ).then((result) => ({ ...result, ...output() }));

  /** Waits until either output matches, and fails if the program ends first. */
  function waitFor(pattern: RegExp) {
    return new Promise<RegExpExecArray>((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(output().stdout) ?? pattern.exec(output().stderr);
        if (match === null) return;
        child.stdout.off('data', check);
        child.stderr.off('data', check);
        resolve(match);
      };
      child.stdout.on('data', check);
      child.stderr.on('data', check);
      check();
      exited.then(
        (end) => reject(new Error(`${program} ended with no ${pattern}: ${end.stderr}`)),
        reject,
      );
    });
  }

  /** Signals the program, and waits for it to end. */
  function stop(signal: NodeJS.Signals = 'SIGTERM') {
    child.kill(signal);
    return exited;
  }

  onTestFinished(async () => void (await stop('SIGKILL')));
  return { child, output, exited, waitFor, stop };
}

/** Starts `hushwire serve` on a free loopback port. `pin` is set if it made its own certificate. */
export async function startServe(args: readonly (string | number)[], options: CliOptions = {}) {
  const server = startCli(['serve', '--host', '127.0.0.1', '--port', 0, ...args], options);
  const [, port] = await server.waitFor(/listening on \S*:(\d+)/);
  const { stdout, stderr } = server.output();
  return { ...server, port: Number(port), pin: /sha256\/\/\S+/.exec(stdout + stderr)?.[0] };
}

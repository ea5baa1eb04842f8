import { CommanderError } from 'commander';
import { printable } from '../codec/bytes.ts';
import { HushwireError, messageOf } from '../errors.ts';

/** The command was called wrongly. It exits with status 2. */
export class UsageError extends HushwireError<'ERR_USAGE'> {
  constructor(message: string) {
    super('ERR_USAGE', message);
  }
}

const WRONG_CALL_CODES: readonly string[] = ['ERR_USAGE', 'ERR_INVALID_OPTION'];
/** The library's messages speak of its options. These add the flags that do the same. */
const FLAG_HINTS: Readonly<Record<string, string>> = {
  ERR_CERT_UNKNOWN_ISSUER:
    "Name a root with --cacert FILE, or a server's key with --pinnedpubkey PIN",
  ERR_KEY_PASSPHRASE: 'The flag for the passphrase is --pass',
};
/** `ERR_ECH_UNAVAILABLE` has other causes too, such as a DNS record with no config. */
const NO_ECH_SOURCE = '(echConfigs)';
const ECH_SOURCE_HINT = 'Add --ech-config BASE64 or --doh-url URL';
const SIGNAL_STATUS = { SIGINT: 130, SIGTERM: 143 } as const;
/** Milliseconds that a command has to tidy up after Ctrl-C. */
const INTERRUPT_GRACE = 3000;

let interrupt: AbortController | undefined;
let exiting = false;
let readerMayLeave = true;

/** Prints a line for the user on standard error. */
export function say(line: string): void {
  process.stderr.write(`${line}\n`);
}

/** Ends the process for an error: one or two plain lines, and status 1, or 2 for a wrong call. */
export function exitWith(error: unknown): void {
  if (exiting) return;
  // Commander has printed its message, or the help.
  if (error instanceof CommanderError) return exit(error.exitCode === 0 ? 0 : 2);
  // Ctrl-C has set the status, and whatever it broke off is no news to the user.
  if (interrupt?.signal.aborted) return exit(process.exitCode);
  const code = error instanceof HushwireError ? (error.code as string) : undefined;
  const wrongCall = code !== undefined && WRONG_CALL_CODES.includes(code);
  const lines = messageOf(error).split('\n').map(printable).join('\n');
  say(`hushwire: ${lines}${code === undefined || wrongCall ? '' : ` (${code})`}`);
  const hint = lines.includes(NO_ECH_SOURCE) ? ECH_SOURCE_HINT : code && FLAG_HINTS[code];
  if (hint) say(hint);
  exit(wrongCall ? 2 : 1);
}

/**
 * A signal that aborts at Ctrl-C or SIGTERM, for a command that has something to tidy up. The
 * process ends anyway soon after, or at a second Ctrl-C. Other commands just die of the signal.
 */
export function interruptSignal(): AbortSignal {
  if (interrupt !== undefined) return interrupt.signal;
  const controller = (interrupt = new AbortController());
  for (const [name, status] of Object.entries(SIGNAL_STATUS)) {
    process.on(name, () => {
      if (controller.signal.aborted) process.exit(status);
      process.exitCode = status;
      setTimeout(() => process.exit(), INTERRUPT_GRACE).unref();
      controller.abort(new HushwireError('ERR_INTERRUPTED', 'Interrupted'));
    });
  }
  return controller.signal;
}

/** Makes a closed standard output a failure, for a command whose status 0 says that all arrived. */
export function requireReader(): void {
  readerMayLeave = false;
}

/** Sees to it that no failure, however it arises, shows a stack trace. */
export function installProcessHandlers(): void {
  process.on('uncaughtException', exitWith);
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    // The reader has all that it wants, as with `| head`.
    if (error.code === 'EPIPE' && readerMayLeave) process.exit();
    exitWith(new Error(`Cannot write to standard output: ${error.message}`));
  });
}

/** Exits once what was written has left, which on a pipe may take a while. */
function exit(status: typeof process.exitCode): void {
  exiting = true;
  process.exitCode = status;
  const flush = (stream: NodeJS.WriteStream): Promise<unknown> =>
    new Promise((resolve) =>
      stream.writableLength === 0 ? resolve(0) : stream.write('', resolve),
    );
  void Promise.all([flush(process.stdout), flush(process.stderr)]).then(() => process.exit());
}

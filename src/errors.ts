/** Which end of a connection raised an error. */
export type ErrorSide = 'local' | 'peer';

/** What an error carries beside its code and message. */
export interface ErrorDetails {
  /** What led to it. */
  readonly cause?: unknown;
  /** Defaults to `local`. */
  readonly side?: ErrorSide;
}

/** The base of every error that Hushwire raises. Branch on `code`: messages may change. */
export class HushwireError<Code extends string = string> extends Error {
  /** A stable identifier, such as `ERR_CERT_EXPIRED`. */
  readonly code: Code;
  /** `peer` when the other end sent the alert or close; `local` when this end gave up. */
  readonly side: ErrorSide;
  /** The name of the TLS alert that ended the connection, if one did. */
  declare alert?: string;
  /** The QUIC transport or application error code that ended the connection, if one did. */
  declare quicCode?: number;

  constructor(code: Code, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.name = new.target.name;
    this.code = code;
    this.side = details.side ?? 'local';
  }
}

/** The error for an option or argument that the caller got wrong. */
export function invalidOption(name: string, problem: string, cause?: unknown): HushwireError {
  return new HushwireError('ERR_INVALID_OPTION', `Option "${name}" ${problem}`, { cause });
}

/** Refuses any key of `options` outside `known`, so that a misspelt one cannot pass silently. */
export function rejectUnknownOptions(
  caller: string,
  options: unknown,
  known: readonly string[],
): void {
  if (typeof options !== 'object' || options === null) {
    throw new HushwireError('ERR_INVALID_OPTION', `${caller} takes an object of options`);
  }
  for (const name of Object.keys(options)) {
    if (!known.includes(name)) {
      throw new HushwireError(
        'ERR_UNKNOWN_OPTION',
        `${caller} has no option "${name}". ${suggestion(name, known)}Its options are: ${[...known].sort().join(', ')}`,
      );
    }
  }
}

/** The options of `node:tls` that people bring with them, and what takes their place. */
const COUNTERPARTS = new Map([
  ['ALPNProtocols', 'alpn'],
  ['ca', 'verifier'],
  ['checkServerIdentity', 'verifier'],
  ['rejectUnauthorized', 'verifier'],
  ['requestCert', 'clientVerifier'],
  ['cert', 'identity'],
  ['key', 'identity'],
  ['SNICallback', 'identity'],
]);

function suggestion(name: string, known: readonly string[]): string {
  const wanted = (COUNTERPARTS.get(name) ?? name).toLowerCase();
  const meant = known.find((each) => each.toLowerCase() === wanted);
  return meant === undefined ? '' : `Use "${meant}". `;
}

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  if (thrown instanceof Error) return thrown.message;
  return typeof thrown === 'string' ? thrown : 'a value that is not an Error was thrown';
}

import { Command, InvalidArgumentError, Option } from 'commander';
import { collect } from './arguments.ts';
import { examples } from './help.ts';

/** The flags of `hushwire verify`. */
export interface VerifyFlags {
  readonly cacert?: readonly string[];
  readonly crlfile?: readonly string[];
  readonly crlCheck?: 'leaf' | 'chain';
  readonly allowUnknownRevocation?: boolean;
  readonly ocsp?: string;
  readonly name?: string;
  readonly client?: boolean;
  readonly at?: Date;
}

/** `hushwire verify`. */
export function verifyCommand(): Command {
  const crlCheck = new Option(
    '--crl-check <which>',
    'what to look up in the CRLs (default: chain)',
  );
  return new Command('verify')
    .description('check a certificate chain, and say why it fails')
    .argument('<cert...>', 'files with the leaf first, then any intermediates')
    .option('--cacert <file>', "trust these roots, not the system's (repeatable)", collect)
    .option('--crlfile <file>', 'revocation lists (repeatable)', collect)
    .addOption(crlCheck.choices(['leaf', 'chain']))
    .option('--allow-unknown-revocation', 'accept a certificate that no current CRL covers')
    .option('--ocsp <file>', 'an OCSP response for the leaf, to check as if it were stapled')
    .option('--name <host>', 'check that the leaf is fit for a server of this name')
    .option('--client', 'check that the leaf is fit for a client')
    .option('--at <iso-time>', 'judge at this time, in UTC unless it has an offset', parseTime)
    .addHelpText(
      'after',
      examples(
        'hushwire verify fullchain.pem --name example.com',
        'hushwire verify leaf.pem ca.pem --cacert root.pem --at 2030-01-31T12:00:00Z',
      ),
    )
    .action(async (files: string[], flags: VerifyFlags) => {
      const { runVerify } = await import('./verify-run.ts');
      await runVerify(files, flags);
    });
}

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/;

function parseTime(text: string): Date {
  const [, day, clock = '00:00', offset = 'Z'] = ISO_TIME.exec(text.trim().toUpperCase()) ?? [];
  const time = new Date(`${day}T${clock}${offset}`);
  // Date would roll 30 February over into March.
  if (Number.isNaN(time.getTime()) || !new Date(day!).toISOString().startsWith(day!)) {
    throw new InvalidArgumentError('Write it as in 2030-01-31 or 2030-01-31T12:00:00Z.');
  }
  return time;
}

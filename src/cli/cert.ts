import { Command, InvalidArgumentError, Option } from 'commander';
import { KEY_TYPES, type KeyType } from '../pki/keys/key-types.ts';
import { parseNewFile } from './arguments.ts';
import { examples } from './help.ts';

/** The flags of `hushwire cert`. */
export interface CertFlags {
  readonly outCert: string;
  readonly outKey: string;
  readonly keyType?: KeyType;
  readonly days?: number;
  readonly overwrite?: boolean;
}

/** `hushwire cert`. */
export function certCommand(): Command {
  const keyType = new Option('--key-type <type>', 'the kind of key (default: P-256)');
  return new Command('cert')
    .description('make a key and a self-signed certificate, and print its fingerprint')
    .argument('<name...>', 'the DNS names, wildcards and IP addresses that it is for')
    .requiredOption('--out-cert <file>', 'where to write the certificate', parseNewFile)
    .requiredOption(
      '--out-key <file>',
      'where to write the private key (may be the same file)',
      parseNewFile,
    )
    .addOption(keyType.choices(KEY_TYPES))
    .option('--days <number>', 'how long it lasts (default: 365)', parseDays)
    .option('--overwrite', 'replace files that exist')
    .addHelpText(
      'after',
      examples('hushwire cert localhost 127.0.0.1 --out-cert cert.pem --out-key key.pem'),
    )
    .action(async (names: string[], flags: CertFlags) => {
      const { runCert } = await import('./cert-run.ts');
      await runCert(names, flags);
    });
}

function parseDays(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number above 0.');
  return Number(text);
}

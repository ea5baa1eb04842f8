import { Command, InvalidArgumentError, Option } from 'commander';
import { collect, parseHostPort, parseList, parseNewFile, type HostPort } from './arguments.ts';
import { examples } from './help.ts';

/** The flags of `hushwire ech keygen`. */
export interface KeygenFlags {
  readonly publicName: string;
  readonly out: string;
  readonly name?: HostPort;
  readonly alpn?: readonly string[];
  readonly configId?: number;
  readonly maxNameLength?: number;
  readonly overwrite?: boolean;
}

/** The flags of `hushwire ech lookup`. */
export interface LookupFlags {
  readonly dohUrl: string;
  readonly cacert?: readonly string[];
  readonly output?: string;
  readonly verbose?: boolean;
}

const load = (): Promise<typeof import('./ech-run.ts')> => import('./ech-run.ts');

/** `hushwire ech`. */
export function echCommand(): Command {
  return new Command('ech')
    .description('make, look up and explain Encrypted Client Hello configs')
    .addCommand(keygenCommand())
    .addCommand(lookupCommand())
    .addCommand(showCommand())
    .addHelpText(
      'after',
      examples(
        'hushwire ech keygen --public-name example.net --out ech.pem',
        'hushwire ech show ech.pem',
      ),
    );
}

function keygenCommand(): Command {
  return new Command('keygen')
    .description('make a key; print its ECHConfigList in base64, then the DNS record to publish')
    .requiredOption('--public-name <name>', 'the name that observers see')
    .requiredOption(
      '--out <file>',
      'where to write the key and its config (RFC 9934)',
      parseNewFile,
    )
    .option('--name <host[:port]>', 'the service that the DNS record is for', parseHostPort)
    .option('--alpn <list>', 'protocols for the DNS record (default: h3,h2)', parseList)
    .option('--config-id <number>', 'from 0 to 255 (default: random)', parseByte)
    .option('--max-name-length <number>', 'names are padded to this (default: 64)', parseByte)
    .option('--overwrite', 'replace the file if it exists')
    .addHelpText(
      'after',
      examples(
        'hushwire ech keygen --public-name example.net --name www.example.com --out ech.pem',
      ),
    )
    .action(async (flags: KeygenFlags) => (await load()).runKeygen(flags));
}

function lookupCommand(): Command {
  const doh = new Option('--doh-url <url>', 'DoH server: a URL, cloudflare, google or quad9');
  return new Command('lookup')
    .description("print a host's ECHConfigList in base64, from its HTTPS record")
    .argument('<host[:port]>', 'the service; the port defaults to 443', parseHostPort)
    .addOption(doh.env('HUSHWIRE_DOH_URL').makeOptionMandatory())
    .option('--cacert <file>', "trust these roots, not the system's (repeatable)", collect)
    .option('-o, --output <file>', 'write it here, for --ech-config @FILE')
    .option('-v, --verbose', 'show the records and explain the configs, on standard error')
    .addHelpText('after', examples('hushwire ech lookup www.example.com --doh-url cloudflare'))
    .action(async (service: HostPort, flags: LookupFlags) =>
      (await load()).runLookup(service, flags),
    );
}

function showCommand(): Command {
  return new Command('show')
    .description('explain each config of an ECHConfigList')
    .argument('<config>', 'base64, an HTTPS record, FILE, @FILE, or - for standard input')
    .addHelpText('after', examples('hushwire ech show ech.pem'))
    .action(async (config: string) => (await load()).runShow(config));
}

function parseByte(text: string): number {
  if (!/^\d{1,3}$/.test(text) || Number(text) > 255) {
    throw new InvalidArgumentError('Give a number from 0 to 255.');
  }
  return Number(text);
}

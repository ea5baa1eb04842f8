import { Command, InvalidArgumentError, Option } from 'commander';
import { collect, parseSeconds } from './arguments.ts';
import { addClientFlags, type ClientFlags } from './flags.ts';
import { examples } from './help.ts';

/** The flags of `hushwire fetch`. */
export interface FetchFlags extends ClientFlags {
  readonly output?: string;
  readonly request?: string;
  readonly header?: readonly string[];
  readonly data?: readonly string[];
  readonly dataBinary?: string;
  readonly include?: boolean;
  readonly head?: boolean;
  readonly location?: boolean;
  readonly fail?: boolean;
  readonly silent?: boolean;
  readonly compressed?: boolean;
  readonly maxTime?: number;
  readonly proxy?: string;
  /** Set by the flag that chooses a version of HTTP. */
  readonly alpn?: readonly string[];
}

const VERSIONS = [
  ['--http3-only', 'use HTTP/3 or fail', ['h3']],
  ['--http3', 'try HTTP/3 even if it is not advertised', ['h3', 'h2', 'http/1.1']],
  ['--http2', 'use TCP: HTTP/2 if the server has it', ['h2', 'http/1.1']],
  ['--http1.1', 'use HTTP/1.1', ['http/1.1']],
] as const;

/** `hushwire fetch`. */
export function fetchCommand(): Command {
  const binary = new Option(
    '--data-binary <data|@file>',
    'the same, with a file sent byte for byte',
  );
  const head = new Option('-I, --head', 'send HEAD, and show the headers');
  const command = new Command('fetch')
    .description('make an HTTPS request, over HTTP/3, HTTP/2 or HTTP/1.1')
    .argument('<url>', 'what to fetch; https:// may be left out', parseUrl)
    .option('-o, --output <file>', 'write to this file, which appears only once it is whole')
    .option('-X, --request <method>', 'the method (default: GET, or POST with data)')
    .option('-H, --header <header>', '"Name: value" (repeatable)', collect)
    .option('-d, --data <data|@file>', 'send form data; @- is standard input (repeatable)', collect)
    .addOption(binary.conflicts('data'))
    .option('-i, --include', 'show the headers before the body')
    .addOption(head.conflicts(['data', 'dataBinary']))
    .option('-L, --location', 'follow redirects')
    .option('-f, --fail', 'fail, with no output, on a status of 400 or more')
    .option('-s, --silent', 'show no progress bar')
    .addOption(new Option('-S, --show-error', 'errors are always shown').hideHelp())
    .option('--compressed', 'decode the body even when -H sets Accept-Encoding')
    .option('-m, --max-time <seconds>', 'give up after this long in all', parseSeconds)
    .option('-x, --proxy <url>', 'tunnel through this HTTP proxy');
  const versions = VERSIONS.map(([flag, help, alpn]) => new Option(flag, help).implies({ alpn }));
  for (const option of versions) {
    const others = versions.filter((other) => other !== option);
    command.addOption(option.conflicts(others.map((other) => other.attributeName())));
  }
  return addClientFlags(command)
    .addHelpText(
      'after',
      examples(
        'hushwire fetch --doh-url cloudflare --ech required -v https://example.com/',
        'hushwire fetch -L -o page.html example.com',
      ),
    )
    .action(async (url: URL, flags: FetchFlags) => {
      const { runFetch } = await import('./fetch-run.ts');
      await runFetch(url, flags);
    });
}

function parseUrl(text: string): URL {
  const withScheme = /^[a-z][a-z\d+.-]*:\/\//i.test(text) ? text : `https://${text}`;
  if (!URL.canParse(withScheme) || !/^https?:/i.test(withScheme)) {
    throw new InvalidArgumentError('Give an https: or http: URL.');
  }
  return new URL(withScheme);
}

import { isIP } from 'node:net';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { EchMode } from '../tls/options.ts';
import { collect, parseHostPort, parseList, parseSeconds, type HostPort } from './arguments.ts';

/** What {@link addClientFlags} gives an action. `clientOptions` turns it into library options. */
export interface ClientFlags {
  readonly cacert?: readonly string[];
  readonly pinnedpubkey?: readonly string[];
  readonly insecure?: boolean;
  readonly cert?: string;
  readonly key?: string;
  readonly pass?: string;
  readonly ech?: EchMode;
  readonly echConfig?: string;
  readonly dohUrl?: string;
  readonly resolve?: readonly FixedAddresses[];
  readonly connectTimeout?: number;
  readonly sessionFile?: string;
  readonly report?: string;
  readonly verbose?: boolean;
}

/** One `--resolve`. The host may be `*`. */
export interface FixedAddresses extends HostPort {
  readonly addresses: readonly string[];
}

/** What {@link addServerFlags} gives an action. `serverOptions` turns it into library options. */
export interface ServerFlags {
  readonly cert?: readonly string[];
  readonly key?: readonly string[];
  readonly pass?: string;
  readonly echKey?: readonly string[];
  readonly alpn?: readonly string[];
  readonly clientCa?: readonly string[];
  readonly verbose?: boolean;
}

/** Adds the flags of every command that connects. */
export function addClientFlags(command: Command): Command {
  const insecure = new Option('-k, --insecure', 'trust any server: anyone on the path can read');
  const ech = new Option('--ech <mode>', 'how to use Encrypted Client Hello (default: auto)');
  const doh = new Option('--doh-url <url>', 'DoH server: a URL, cloudflare, google or quad9');
  return command
    .option('--cacert <file>', "trust these roots, not the system's (repeatable)", collect)
    .option('--pinnedpubkey <pin>', 'sha256//BASE64; alone, it is the whole check', collect)
    .addOption(insecure)
    .option('-E, --cert <file>', 'client certificate chain, and its key unless --key is given')
    .option('--key <file>', 'private key for --cert')
    .option('--pass <phrase>', 'passphrase of an encrypted key')
    .addOption(ech.choices(['auto', 'required', 'grease', 'off']))
    .option('--ech-config <base64|@file>', "the server's ECHConfigList")
    .addOption(doh.env('HUSHWIRE_DOH_URL'))
    .option('--resolve <host:port:addr>', 'dial these addresses for host:port', collectResolve)
    .option('--connect-timeout <seconds>', 'time for a handshake (default: 10)', parseSeconds)
    .option('--session-file <file>', 'keep sessions here, and resume them')
    .option('--report <file>', 'write what the handshake agreed on as JSON')
    .option('-v, --verbose', 'tell what happens, on standard error');
}

/** Adds the flags of every command that listens. */
export function addServerFlags(command: Command): Command {
  return command
    .option('--cert <file>', 'certificate chain (repeatable; default: a new one)', collect)
    .option('--key <file>', 'private key for each --cert, unless that holds it', collect)
    .option('--pass <phrase>', 'passphrase of the encrypted keys')
    .option('--ech-key <file>', 'ECH key, newest first (repeatable)', collect)
    .option('--alpn <list>', 'application protocols, best first, with commas', parseList)
    .option('--client-ca <file>', 'require client certificates from these roots', collect)
    .option('-v, --verbose', 'tell of each connection, on standard error');
}

function collectResolve(text: string, earlier: readonly FixedAddresses[] = []): FixedAddresses[] {
  const [, hostPort, list = ''] = /^((?:\[[^\]]+\]|[^:]+):\d+):(.+)$/.exec(text) ?? [];
  const addresses = list.split(',').map((address) => address.replace(/^\[(.*)\]$/, '$1'));
  if (hostPort === undefined || addresses.some((address) => isIP(address) === 0)) {
    throw new InvalidArgumentError('Write it as HOST:PORT:ADDRESS, as in a.example:443:127.0.0.1.');
  }
  return [...earlier, { ...parseHostPort(hostPort), addresses }];
}

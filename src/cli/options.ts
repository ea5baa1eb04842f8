import { appendFileSync, existsSync } from 'node:fs';
import type { DialOptions } from '../node/dial-options.ts';
import { normalizeHost } from '../node/address.ts';
import { loadEchKey } from '../node/ech.ts';
import { fileError, parseUserFile } from '../node/files.ts';
import type { ListenOptions } from '../node/listen-options.ts';
import type { LogOptions } from '../node/log.ts';
import { generateIdentity, loadIdentity } from '../node/pki/identity.ts';
import { readCertificateFiles } from '../node/pki/certificates.ts';
import { readPins } from '../node/pki/pins.ts';
import { webPkiVerifier } from '../node/pki/web-pki.ts';
import { fileSessionStore } from '../node/session/file-store.ts';
import type { Identity } from '../pki/identity.ts';
import type { Verifier } from '../pki/verifier.ts';
import { allOf } from '../pki/verifiers/combine.ts';
import { pinnedVerifier } from '../pki/verifiers/pinned.ts';
import { skipVerify } from '../pki/verifiers/skip.ts';
import type { ConnectionInfo } from '../tls/connection-info.ts';
import { readEchConfigList } from '../tls/ech/config.ts';
import { say, UsageError } from './exit.ts';
import type { ClientFlags, ServerFlags } from './flags.ts';
import { writeOutput } from './write-output.ts';

/** The library's options for the client flags, but for `--resolve` and `--report`. */
export async function clientOptions(flags: ClientFlags): Promise<DialOptions> {
  if (flags.key !== undefined && flags.cert === undefined) {
    throw new UsageError('--key needs --cert');
  }
  const roots = flags.cacert && (await rootsVerifier(flags.cacert));
  return {
    verifier: await serverVerifier(flags, roots),
    identity: flags.cert === undefined ? undefined : await identityOf(flags.cert, flags.key, flags),
    ech: flags.ech,
    echConfigs: flags.echConfig === undefined ? undefined : await echConfigsOf(flags.echConfig),
    doh: flags.dohUrl ? { url: flags.dohUrl, verifier: roots } : undefined,
    handshakeTimeout: flags.connectTimeout,
    sessionStore: flags.sessionFile === undefined ? undefined : fileSessionStore(flags.sessionFile),
    keyLog: keyLogFromEnvironment(),
    ...logOptions(flags),
  };
}

/** The addresses that `--resolve` gives for a host and port, for the `addresses` option. */
export function fixedAddresses(
  { resolve = [] }: ClientFlags,
  host: string,
  port: number,
): readonly string[] | undefined {
  const bare = (name: string): string => normalizeHost('--resolve', name).replace(/\.$/, '');
  const entries = resolve.filter((entry) => entry.port === port);
  const exact = entries.findLast((entry) => entry.host !== '*' && bare(entry.host) === bare(host));
  return (exact ?? entries.findLast((entry) => entry.host === '*'))?.addresses;
}

/** Does what `--report` asks, if it was given. What is not set is `null`. */
export function writeReport({ report }: ClientFlags, info: ConnectionInfo): void {
  if (report === undefined) return;
  const json = JSON.stringify(info, (_, value: unknown) => value ?? null, 2);
  writeOutput(report, `${json}\n`, 'write the report');
}

/** The library's options for the server flags. With no `--cert`, it makes one and prints its pin. */
export async function serverOptions(flags: ServerFlags, host: string): Promise<ListenOptions> {
  const { cert = [], key = [], echKey, clientCa } = flags;
  if (key.length > 0 && key.length !== cert.length) {
    throw new UsageError('Give one --key for each --cert, in the same order');
  }
  return {
    echKeys: echKey && (await Promise.all(echKey.map((path) => loadEchKey(path)))),
    clientVerifier: clientCa && (await rootsVerifier(clientCa)),
    identity:
      cert.length === 0
        ? await temporaryIdentity(host)
        : await Promise.all(cert.map((path, i) => identityOf(path, key[i], flags))),
    alpn: flags.alpn,
    keyLog: keyLogFromEnvironment(),
    ...logOptions(flags),
  };
}

/** Prints the library's log if `-v` was given. */
export function logOptions({ verbose }: { readonly verbose?: boolean }): LogOptions {
  return verbose ? { log: ({ message }) => say(`* ${message}`) } : {};
}

/** Appends to the file that `SSLKEYLOGFILE` names, if it names one. */
export function keyLogFromEnvironment(): ((line: string) => void) | undefined {
  const path = process.env.SSLKEYLOGFILE;
  if (!path) return undefined;
  const append = (line: string): void => {
    try {
      appendFileSync(path, line, { mode: 0o600 });
    } catch (cause) {
      throw fileError('ERR_FILE_WRITE', 'write SSLKEYLOGFILE', path, cause);
    }
  };
  append('');
  return append;
}

/** The `qlog` option for QUIC: the folder that `QLOGDIR` names, if it names one. */
export function qlogFromEnvironment(): string | undefined {
  return process.env.QLOGDIR || undefined;
}

async function serverVerifier(
  { pinnedpubkey, insecure }: ClientFlags,
  roots: Verifier | undefined,
): Promise<Verifier | undefined> {
  const pinned = pinnedpubkey && pinnedVerifier(await Promise.all(pinnedpubkey.map(readPins)));
  // As in curl, --insecure turns off the check of the chain and never that of a pin.
  if (insecure) return pinned ?? skipVerify();
  return pinned && roots ? allOf(roots, pinned) : (pinned ?? roots);
}

async function rootsVerifier(paths: readonly string[]): Promise<Verifier> {
  return webPkiVerifier({ roots: await readCertificateFiles(paths) });
}

function identityOf(
  cert: string,
  key: string | undefined,
  { pass }: { readonly pass?: string },
): Promise<Identity> {
  return loadIdentity({ certFile: cert, keyFile: key, passphrase: pass });
}

async function temporaryIdentity(host: string): Promise<Identity> {
  const named = ['0.0.0.0', '::'].includes(host) ? [] : [host];
  const names = [...new Set(['localhost', '127.0.0.1', '::1', ...named])];
  const identity = await generateIdentity({ names });
  say(`No --cert was given, so this run has its own: --pinnedpubkey ${identity.fingerprint}`);
  return identity;
}

async function echConfigsOf(value: string): Promise<Uint8Array | string> {
  const checked = <Content extends Uint8Array | string>(content: Content): Content => {
    readEchConfigList(content);
    return content;
  };
  if (existsSync(value)) throw new UsageError(`To read a file, write --ech-config @${value}`);
  return value.startsWith('@')
    ? parseUserFile(value.slice(1), 'ECH config file', checked)
    : checked(value);
}

import { existsSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { toBase64 } from '../codec/bytes.ts';
import { hostName, serviceName } from '../dns/name.ts';
import { HushwireError } from '../errors.ts';
import { formatAddress, normalizeHost } from '../node/address.ts';
import { lookupEch } from '../node/dns/lookup.ts';
import { generateEchKey } from '../node/ech.ts';
import { parseUserFile, writePrivateFile } from '../node/files.ts';
import { readEchConfigList } from '../tls/ech/config.ts';
import { explainEchConfigList } from '../tls/ech/explain.ts';
import type { HostPort } from './arguments.ts';
import type { KeygenFlags, LookupFlags } from './ech.ts';
import { say } from './exit.ts';
import { clientOptions } from './options.ts';
import { writeOutput } from './write-output.ts';

/** Runs `hushwire ech keygen`. */
export async function runKeygen(flags: KeygenFlags): Promise<void> {
  const { publicName, configId, maxNameLength: maximumNameLength } = flags;
  const key = await generateEchKey({ publicName, configId, maximumNameLength });
  const list = toBase64(key.configList);
  const record = recordFor(flags, list);
  await writePrivateFile(flags.out, key.toPem(), { overwrite: flags.overwrite });
  process.stdout.write(`${list}\n${record}\n`);
  say(
    `Wrote the key. Serve it with --ech-key and a --cert for ${publicName}, then publish the record.`,
  );
}

/** Runs `hushwire ech lookup`. */
export async function runLookup(service: HostPort, flags: LookupFlags): Promise<void> {
  const { verifier } = await clientOptions({ cacert: flags.cacert });
  const options = { doh: flags.dohUrl, port: service.port, verifier };
  const { configList, records } = await lookupEch(service.host, options);
  if (flags.verbose || configList === undefined) records.forEach((record) => say(record));
  if (configList === undefined) {
    const reason = records.length === 0 ? 'has no HTTPS record' : 'publishes no ECH config';
    throw new HushwireError('ERR_ECH_UNAVAILABLE', `${formatAddress(service)} ${reason}`);
  }
  if (flags.verbose) process.stderr.write(explainEchConfigList(configList));
  writeOutput(flags.output ?? '-', `${toBase64(configList)}\n`);
}

/** Runs `hushwire ech show`. */
export async function runShow(config: string): Promise<void> {
  process.stdout.write(explainEchConfigList(await readArgument(config)));
}

function recordFor({ name, alpn = ['h3', 'h2'] }: KeygenFlags, list: string): string {
  const parameters = `alpn=${alpn.join(',')} ech=${list}`;
  if (name === undefined) return `@ 300 IN HTTPS 1 . ${parameters}`;
  const host = hostName(normalizeHost('--name', name.host));
  // RFC 9460 §2.5.2: under a port prefix, a target of "." would mean the prefixed name.
  const target = name.port === 443 ? '.' : `${host}.`;
  return `${serviceName(host, name.port)}. 300 IN HTTPS 1 ${target} ${parameters}`;
}

async function readArgument(config: string): Promise<Uint8Array> {
  if (config === '-') return readEchConfigList(await buffer(process.stdin));
  // Base64 has no dots, and a record has spaces, so a mistyped file name is reported as one.
  const isFile = config.startsWith('@') ? !/\sech=/.test(config) : /^\S*\.\S*$/.test(config);
  return isFile || existsSync(config)
    ? parseUserFile(config.replace(/^@/, ''), 'ECH config file', readEchConfigList)
    : readEchConfigList(config);
}

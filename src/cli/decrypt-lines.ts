import { fromLatin1, toHex } from '../codec/bytes.ts';
import type { DecoderEvent, HandshakeDetails } from '../inspect/index.ts';
import { formatAddress } from '../node/address.ts';
import { shorten } from '../pki/describe.ts';
import type { SocketAddress } from '../quic/datagram-batch.ts';
import { CRYPTO_ERROR, transportErrorName } from '../quic/errors.ts';

/** What happened, and then what there is to say of it, a line each. None of it is escaped yet. */
export type Wording = readonly [title: string, ...details: string[]];

/** The words for an event, unless it is too routine to show. */
export function wordingOf(event: DecoderEvent, verbose: boolean): Wording | undefined {
  switch (event.type) {
    case 'handshake':
      return [titleOf(event.message), ...describe(event.details, verbose)];
    case 'ech':
      return [event.accepted ? 'ECH accepted' : 'ECH rejected'];
    case 'early-data':
      return [event.accepted ? '0-RTT accepted' : '0-RTT rejected'];
    case 'alert':
      return ['Alert', event.fatal ? `${event.alert}, fatal` : event.alert];
    case 'key-update':
      return ['Key update', `number ${event.generation}`];
    case 'end':
      if (event.streamId === undefined) return [event.reset ? 'TCP reset' : 'TCP FIN'];
      return [
        `Stream ${event.streamId}`,
        event.reset ? `reset with code ${event.errorCode}` : 'end',
      ];
    case 'close':
      return ['Close', joined(closeCode(event), event.reason && quoted(event.reason))];
    case 'problem':
      return ['PROBLEM', `${event.message} (${event.code})`];
    case 'record':
      if (verbose)
        return [
          'record',
          joined(event.contentType, keysOf(event.level), counted(event.length, 'byte')),
        ];
      return event.contentType === 'change_cipher_spec' ? ['ChangeCipherSpec'] : undefined;
    case 'packet':
      if (UNPROTECTED.includes(event.packetType))
        return [titleOf(event.packetType), counted(event.length, 'byte')];
      if (!verbose) return undefined;
      return [
        `${event.packetType} packet ${event.number ?? ''}`,
        joined(counted(event.length, 'byte'), event.frames?.join(' ') ?? 'encrypted'),
      ];
    default:
      return undefined;
  }
}

/** The packets that have nothing to decrypt. */
export const UNPROTECTED: readonly string[] = [
  'retry',
  'version-negotiation',
  'stateless-reset',
  'unknown',
];

/** How many bytes of data a timeline shows. */
export const PREVIEW_LENGTH = 40;

/** The start of some data: as text if it is that, else in hexadecimal. */
export function preview(start: string, length: number): string {
  const [shown, words] = /^[ -~\t\r\n]*$/.test(start)
    ? [start.length, JSON.stringify(start)]
    : [12, toHex(fromLatin1(start.slice(0, 12))).replace(/..(?!$)/g, '$& ')];
  return length > shown ? `${words}…` : words;
}

/** As in `1 byte` and `1,024 bytes`. */
export function counted(count: number, noun: string): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}

/** The two ends of a connection. */
export function pathOf({
  client,
  server,
}: {
  client: SocketAddress;
  server: SocketAddress;
}): string {
  return `${formatAddress(client)} → ${formatAddress(server)}`;
}

/** The parts that are there, with commas between. */
export function joined(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(', ');
}

function describe(details: HandshakeDetails, verbose: boolean): string[] {
  const {
    serverName,
    versions,
    cipherSuites,
    alpn,
    groups,
    extensions,
    certificates,
    echConfigId,
  } = details;
  const summary = joined(
    serverName !== undefined && `name ${quoted(serverName)}`,
    versions && `TLS ${list(versions)}`,
    cipherSuites?.length === 1 && cipherSuites[0],
    groups && list(groups),
    alpn && `ALPN ${shorten(alpn.map(quoted).join(' '))}`,
    echConfigId !== undefined && `ECH config ${echConfigId}`,
    extensions?.includes('pre_shared_key') && 'PSK',
    extensions?.includes('early_data') && '0-RTT',
    details.signatureScheme,
    details.lifetime !== undefined && `for ${counted(details.lifetime, 'second')}`,
    details.updateRequested && 'asks for one in return',
    certificates?.length === 0 && 'none',
  );
  return [
    summary,
    details.echRetryConfigs && `ECH retry configs ${details.echRetryConfigs}`,
    ...(certificates ?? []).map(({ subject, issuer, names }) =>
      shorten(
        joined(
          subject,
          names.length > 0 && `for ${names.join(' ')}`,
          subject === issuer ? 'self-issued' : `from ${issuer}`,
        ),
      ),
    ),
    verbose && details.random && `random ${details.random}`,
    ...(verbose && cipherSuites && cipherSuites.length > 1 ? wrapped('suites', cipherSuites) : []),
    ...(verbose && extensions?.length ? wrapped('extensions', extensions) : []),
  ].filter((line) => typeof line === 'string' && line !== '') as string[];
}

function wrapped(heading: string, words: readonly string[]): string[] {
  const lines = words.join(' ').match(/\S.{0,69}(?= |$)/g) ?? [];
  return lines.map(
    (line, index) => `${index === 0 ? heading : ' '.repeat(heading.length)} ${line}`,
  );
}

function closeCode({ application, errorCode }: DecoderEvent & { type: 'close' }): string {
  if (application) return `application code ${errorCode}`;
  return errorCode >= CRYPTO_ERROR && errorCode < 2 * CRYPTO_ERROR
    ? 'CRYPTO_ERROR'
    : transportErrorName(errorCode);
}

function keysOf(level: string | undefined): string {
  return level === undefined ? 'encrypted' : level === 'initial' ? 'in the clear' : `${level} keys`;
}

function titleOf(name: string): string {
  return name.replace(/(?:^|[_-])(.)/g, (_, letter: string) => letter.toUpperCase());
}

function list(items: readonly string[]): string {
  return shorten(items.join('/'));
}

/** Text from the wire, in quotes unless it is plainly one word. */
function quoted(text: string): string {
  return /^[\w./-]{1,253}$/.test(text) ? text : JSON.stringify(shorten(text));
}

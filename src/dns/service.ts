import { copyBytes } from '../codec/bytes.ts';
import { HushwireError, messageOf } from '../errors.ts';
import { parseEchConfigList, selectEchConfig } from '../tls/ech/config.ts';
import type { EchMode } from '../tls/options.ts';
import { interleave, Locator } from './addresses.ts';
import { type LookupContext, resolveBindings } from './bindings.ts';
import { type HttpsRecord, KEYS } from './https-record.ts';
import { MAX_ENDPOINTS } from './limits.ts';
import { hostName, serviceName } from './name.ts';

/** Where and how to reach a host and port. */
export interface Service {
  /** What to try, in order. The host and port themselves come last, unless that is forbidden. */
  readonly endpoints: readonly ServiceEndpoint[];
  /** Every record offers ECH, so nothing but these endpoints may be dialled (RFC 9848 §5.1). */
  readonly fallbackForbidden: boolean;
  /** The HTTPS records behind this, as lines of a zone file. */
  readonly records: readonly string[];
}

/** One place to connect to. Its certificate is still checked against the host that was asked for. */
export interface ServiceEndpoint {
  /** The name that the addresses belong to. */
  readonly target: string;
  /** The TCP or UDP port. */
  readonly port: number;
  /** IPv6 and IPv4 in turn. Empty only when addresses were not asked for. */
  readonly addresses: readonly string[];
  /** The protocols that its record lists or implies, or `undefined` if it has no record. */
  readonly alpn: readonly string[] | undefined;
  /** Its well-formed ECHConfigList. */
  readonly echConfigs: Uint8Array | undefined;
}

/** What the client can do, which decides the endpoints that suit it. */
export interface ServiceNeeds {
  /** The protocols that it speaks. */
  readonly alpn?: readonly string[];
  /** Its ECH mode. Default `auto`. */
  readonly ech?: EchMode;
  /** `false` when it has its own way to the endpoint, and needs no A or AAAA records. */
  readonly addresses?: boolean;
}

/** An endpoint whose `addresses` are so far only its hints. */
type Candidate = ServiceEndpoint;

/** The protocol that every HTTPS record implies (RFC 9460 §9). */
const DEFAULT_ALPN = 'http/1.1';

/** The endpoints of `host` and `port` (RFC 9460 §3, RFC 9848 §5). */
export async function findService(
  host: string,
  port: number,
  needs: ServiceNeeds,
  context: LookupContext,
): Promise<Service> {
  host = hostName(host);
  const name = serviceName(host, port);
  const locator = needs.addresses === false ? undefined : new Locator(host, name, context);
  const { services, alias, lines } = await resolveBindings(name, context);

  const usesEch = needs.ech !== 'off' && needs.ech !== 'grease';
  const records = suitable(services, needs.alpn, usesEch);
  const fallbackForbidden = usesEch && records.length > 0 && records.every(({ ech }) => ech);
  const candidates = candidatesOf(records, port, usesEch);
  if (needs.ech === 'required') candidates.sort((a, b) => +offersEch(b) - +offersEch(a));
  candidates.splice(MAX_ENDPOINTS);
  for (const target of fallbackForbidden ? [] : new Set([alias ?? host, host])) {
    candidates.push({ target, port, addresses: [], alpn: undefined, echConfigs: undefined });
  }
  const endpoints =
    (await locator?.locate(candidates)) ??
    candidates.map((candidate) => ({
      ...candidate,
      target: candidate.target === name ? host : candidate.target,
      addresses: [],
    }));
  context.signal?.throwIfAborted();
  return { endpoints, fallbackForbidden, records: lines };
}

/**
 * RFC 9460 §7.1.2 passes over an endpoint that shares no protocol with the client. When that is
 * true of them all they are kept, as passing over them would send the name in the clear.
 */
function suitable(
  services: readonly HttpsRecord[],
  alpn: readonly string[] | undefined,
  usesEch: boolean,
): HttpsRecord[] {
  const usable = services.filter((record) => usesEch || !record.mandatory.includes(KEYS.ech));
  const matching = usable.filter((record) => alpnOf(record).some((id) => alpn?.includes(id)));
  return matching.length > 0 ? matching : usable;
}

function alpnOf({ alpn, noDefaultAlpn }: HttpsRecord): string[] {
  return [...new Set(noDefaultAlpn ? alpn : [...alpn, DEFAULT_ALPN])];
}

/** A record whose ECH cannot be honoured is left out, and is an error if no other has ECH. */
function candidatesOf(records: HttpsRecord[], port: number, usesEch: boolean): Candidate[] {
  const candidates: Candidate[] = [];
  let failure: HushwireError | undefined;
  for (const record of records) {
    const problem = usesEch ? echProblem(record) : undefined;
    failure ??= problem;
    if (problem) continue;
    candidates.push({
      target: record.target,
      port: record.port ?? port,
      addresses: interleave(record.ipv6Hints, record.ipv4Hints),
      alpn: alpnOf(record),
      echConfigs: usesEch && record.ech ? copyBytes(record.ech) : undefined,
    });
  }
  if (failure && !candidates.some(offersEch)) throw failure;
  return candidates;
}

function echProblem({ ech, mandatory, target }: HttpsRecord): HushwireError | undefined {
  try {
    if (ech === undefined || selectEchConfig(parseEchConfigList(ech))) return undefined;
  } catch (cause) {
    return new HushwireError(
      'ERR_ECH_CONFIG_INVALID',
      `The HTTPS record for ${target} has a bad "ech" value. ${messageOf(cause)}`,
      { cause },
    );
  }
  if (!mandatory.includes(KEYS.ech)) return undefined;
  return new HushwireError(
    'ERR_ECH_UNAVAILABLE',
    `The HTTPS record for ${target} demands ECH, and has no config that this client can use`,
  );
}

function offersEch({ echConfigs }: Candidate): boolean {
  return echConfigs !== undefined && selectEchConfig(parseEchConfigList(echConfigs)) !== undefined;
}

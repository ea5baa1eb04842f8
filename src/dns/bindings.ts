import { DecodeError } from '../codec/reader.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import type { DohClient } from './client.ts';
import {
  formatHttpsRecord,
  type HttpsRecord,
  isCompatible,
  parseHttpsRecord,
} from './https-record.ts';
import { invalidResponse } from './message.ts';
import { canonicalName, isQueryableName } from './name.ts';

/** What the HTTPS records of a service say. */
export interface Bindings {
  /** The compatible ServiceMode records, best first. Each target is a canonical name, never `.`. */
  readonly services: readonly HttpsRecord[];
  /** The last AliasMode target, if there was one. */
  readonly alias: string | undefined;
  /** Each record met, as a line of a zone file. */
  readonly lines: readonly string[];
}

/** What a lookup runs with. */
export interface LookupContext {
  readonly client: DohClient;
  /** Shuffles records of equal priority. */
  readonly provider: Pick<CryptoProvider, 'randomBytes'>;
  readonly signal?: AbortSignal;
}

/** SVCB resolution (RFC 9460 §3), from the service's own name. */
export async function resolveBindings(name: string, context: LookupContext): Promise<Bindings> {
  const lines: string[] = [];
  let alias: string | undefined;
  // A port prefix can make a long name too long to hold any record.
  if (!isQueryableName(name)) return { services: [], alias, lines };
  for (let hops = 0; ;) {
    const question = { name: alias ?? name, type: 'HTTPS' } as const;
    const set = await context.client.lookup(question, context.signal, hops);
    const records = byPriority(parseRecordSet(set.owner, set.records, lines), context);
    const [first] = records;
    if (first?.priority !== 0) return { services: servicesOf(records, set.owner), alias, lines };
    // §2.5.1: an alias to the root advises that there is no service, and may be ignored.
    if (first.target === '') return { services: [], alias, lines };
    alias = canonicalName(first.target);
    if (!isQueryableName(alias)) throw invalidResponse(`"${alias}" is not a host name`);
    hops = set.hops + 1;
  }
}

/** §2.2: one malformed record voids the whole set. */
function parseRecordSet(
  owner: string,
  rdatas: readonly Uint8Array[],
  lines: string[],
): HttpsRecord[] {
  try {
    const records = rdatas.map(parseHttpsRecord);
    for (const record of records) lines.push(`${owner}. HTTPS ${formatHttpsRecord(record)}`);
    return records;
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    lines.push(`; The HTTPS records of ${owner} are malformed, and ignored: ${error.message}`);
    return [];
  }
}

/** §2.4.1: lowest number first, so an alias comes before all, and in random order within one. */
function byPriority(records: HttpsRecord[], { provider }: LookupContext): HttpsRecord[] {
  const lots = provider.randomBytes(records.length);
  return records
    .map((record, i) => ({ record, rank: 256 * record.priority + lots[i]! }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ record }) => record);
}

function servicesOf(records: HttpsRecord[], owner: string): HttpsRecord[] {
  return records
    .map((record) => ({ ...record, target: canonicalName(record.target) || owner }))
    .filter(
      (record) => isCompatible(record) && isQueryableName(record.target) && record.port !== 0,
    );
}

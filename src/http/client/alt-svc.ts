import { MAX_REMEMBERED_ORIGINS, QUIC_BLOCKED_TIME } from '../limits.ts';

/** What a client has learnt of where HTTP/3 works, by origin. */
export class Http3Memory {
  readonly #advertised = new Map<string, { port: number; expires: number }>();
  readonly #blockedUntil = new Map<string, number>();

  /** Takes note of an `alt-svc` field, which replaces what was known (RFC 7838 §3.1). */
  learn(url: URL, altSvc: string, age: number): void {
    const found = readAltSvc(altSvc, url.hostname);
    if (!found) this.forget(url);
    else
      remember(this.#advertised, url, {
        port: found.port,
        expires: Date.now() + 1000 * (found.maxAge - age),
      });
  }

  /** Drops what Alt-Svc said. */
  forget(url: URL): void {
    this.#advertised.delete(url.origin);
  }

  /** The UDP port that the origin has advertised, if that is still fresh. */
  advertisedPort(url: URL): number | undefined {
    const entry = this.#advertised.get(url.origin);
    return entry && entry.expires > Date.now() ? entry.port : undefined;
  }

  /** Whether QUIC has lately failed to reach the origin. */
  isBlocked(url: URL): boolean {
    return (this.#blockedUntil.get(url.origin) ?? 0) > Date.now();
  }

  /** Notes whether QUIC is to be passed over for a while. */
  setBlocked(url: URL, blocked: boolean): void {
    if (blocked) remember(this.#blockedUntil, url, Date.now() + QUIC_BLOCKED_TIME);
    else this.#blockedUntil.delete(url.origin);
  }
}

/**
 * The first HTTP/3 alternative on `host` itself (RFC 7838 §3). One on another host is passed over:
 * looking that name up and dialling it could give away what ECH hides.
 */
export function readAltSvc(
  value: string,
  host: string,
): { port: number; maxAge: number } | undefined {
  const alternatives = splitOutsideQuotes(value, ',');
  if (alternatives.includes('clear')) return undefined;
  for (const alternative of alternatives) {
    const [first, ...parameters] = splitOutsideQuotes(alternative, ';');
    const [, name, digits] = /^h3="([^"]*):(\d{1,5})"$/.exec(first!) ?? [];
    const port = Number(digits);
    if (!(port > 0 && port < 65536) || (name !== '' && name!.toLowerCase() !== host)) continue;
    const ages = parameters.map((parameter) => /^ma="?(\d+)"?$/i.exec(parameter)?.[1]);
    return { port, maxAge: Number(ages.find(Boolean) ?? DEFAULT_MAX_AGE) };
  }
  return undefined;
}

/** Seconds (RFC 7838 §3.1). */
const DEFAULT_MAX_AGE = 24 * 60 * 60;

function splitOutsideQuotes(text: string, separator: string): string[] {
  const parts: string[] = [];
  let start = 0;
  let quoted = false;
  for (let i = 0; i < text.length; i++) {
    if (quoted && text[i] === '\\') i++;
    else if (text[i] === '"') quoted = !quoted;
    else if (!quoted && text[i] === separator) {
      parts.push(text.slice(start, i).trim());
      start = i + 1;
    }
  }
  return [...parts, text.slice(start).trim()];
}

function remember<Value>(map: Map<string, Value>, { origin }: URL, value: Value): void {
  map.delete(origin);
  map.set(origin, value);
  if (map.size > MAX_REMEMBERED_ORIGINS) map.delete(map.keys().next().value!);
}

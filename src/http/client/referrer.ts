import type { OutgoingRequest } from './request.ts';

/** Adds the `referer` that the request's referrer and its policy allow for this URL, if any. */
export function withReferrer(outgoing: OutgoingRequest, request: Request): OutgoingRequest {
  if (!request.referrer.startsWith('http')) return outgoing;
  const referrer = allowedReferrer(new URL(request.referrer), outgoing.url, request.referrerPolicy);
  if (referrer === undefined) return outgoing;
  const fields = outgoing.fields.filter(([name]) => name !== 'referer');
  return { ...outgoing, fields: [...fields, ['referer', referrer]] };
}

/** The Referrer Policy standard, "Determine request's Referrer". */
function allowedReferrer(from: URL, to: URL, policy: string): string | undefined {
  const origin = `${from.origin}/`;
  const whole = from.origin + from.pathname + from.search;
  const sameOrigin = from.origin === to.origin;
  const downgrade = from.protocol === 'https:' && to.protocol !== 'https:';
  switch (policy) {
    case 'no-referrer':
      return undefined;
    case 'unsafe-url':
      return whole;
    case 'origin':
      return origin;
    case 'same-origin':
      return sameOrigin ? whole : undefined;
    case 'origin-when-cross-origin':
      return sameOrigin ? whole : origin;
    case 'no-referrer-when-downgrade':
      return downgrade ? undefined : whole;
    case 'strict-origin':
      return downgrade ? undefined : origin;
    default:
      if (sameOrigin) return whole;
      return downgrade ? undefined : origin;
  }
}

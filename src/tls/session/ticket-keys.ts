import { concatBytes, copyBytes, fromLatin1 } from '../../codec/bytes.ts';
import { type Aead, type CryptoProvider, NONCE_LENGTH, TAG_LENGTH } from '../../crypto/provider.ts';
import { TICKET_LIFETIME } from '../limits.ts';

// A sealed ticket is a version byte, a salt, and the session under AES-256-GCM. The salt makes a
// key for that ticket alone, so no count of tickets across a fleet can repeat a nonce.
const FORMAT_VERSION = 1;
const HEADER_LENGTH = 1 + 24;
const KEY_LABEL = fromLatin1('hushwire ticket');
const NONCE = new Uint8Array(NONCE_LENGTH);

/** Seals `plaintext` under `key`. */
export function sealTicket(
  provider: CryptoProvider,
  key: Uint8Array,
  plaintext: Uint8Array,
): Uint8Array {
  const header = provider.randomBytes(HEADER_LENGTH);
  header[0] = FORMAT_VERSION;
  const ticket = concatBytes(header, plaintext, new Uint8Array(TAG_LENGTH));
  const aead = ticketAead(provider, key, header);
  aead.seal(NONCE, header, ticket.subarray(HEADER_LENGTH));
  aead.destroy();
  return ticket;
}

/** Opens a ticket that one of `keys` sealed. */
export function openTicket(
  provider: CryptoProvider,
  keys: readonly Uint8Array[],
  ticket: Uint8Array,
): Uint8Array | undefined {
  if (ticket[0] !== FORMAT_VERSION || ticket.length < HEADER_LENGTH + TAG_LENGTH) return undefined;
  const header = ticket.subarray(0, HEADER_LENGTH);
  for (const key of keys) {
    const data = copyBytes(ticket.subarray(HEADER_LENGTH));
    const aead = ticketAead(provider, key, header);
    const opened = aead.open(NONCE, header, data);
    aead.destroy();
    if (opened) return data.subarray(0, -TAG_LENGTH);
  }
  return undefined;
}

const ROTATION_INTERVAL = (1000 * TICKET_LIFETIME) / 4;

/** Keys that a server makes for itself. Each seals for a while, and goes once its tickets have. */
export class RotatingTicketKeys {
  #keys: { readonly key: Uint8Array; readonly sealsUntil: number }[] = [];

  /** The keys in use at `now`. The first seals. */
  at(provider: CryptoProvider, now: number): Uint8Array[] {
    this.#keys = this.#keys.filter(({ sealsUntil }) => now < sealsUntil + 1000 * TICKET_LIFETIME);
    if (!this.#keys[0] || now >= this.#keys[0].sealsUntil) {
      this.#keys.unshift({ key: provider.randomBytes(32), sealsUntil: now + ROTATION_INTERVAL });
    }
    return this.#keys.map(({ key }) => key);
  }
}

function ticketAead(provider: CryptoProvider, key: Uint8Array, header: Uint8Array): Aead {
  return provider.createAead(
    'aes-256-gcm',
    provider.hmac('sha256', key, concatBytes(KEY_LABEL, header)),
  );
}

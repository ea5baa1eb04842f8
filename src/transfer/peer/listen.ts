import { randomBytes } from 'node:crypto';
import { networkInterfaces } from 'node:os';
import { AcceptQueue } from '../../node/accept-queue.ts';
import { normalizeHost } from '../../node/address.ts';
import { listenOnOnePort } from '../../node/listen-both.ts';
import { generateIdentity } from '../../node/pki/identity.ts';
import { listenQuic } from '../../node/quic/listener.ts';
import { listenTls } from '../../node/tcp/listener.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import { codeOf, type Role } from '../errors.ts';
import { MAX_STRANGERS, MAX_TICKET_ADDRESSES } from '../limits.ts';
import type { TransferOptions } from '../options.ts';
import { SECRET_LENGTH, type Ticket } from '../ticket.ts';
import { authenticate, type Session } from './authenticate.ts';
import { QUIC_OPTIONS, quicLink, tcpLink, TLS_OPTIONS, type Link } from './link.ts';

/** One port, on UDP and TCP, that lets through only those who hold its ticket. */
export interface PeerListener {
  readonly ticket: Ticket;
  readonly sessions: AcceptQueue<Session>;
  close(): Promise<void>;
}

/** Listens under a new key and a new secret. */
export async function listenForPeers(role: Role, options: TransferOptions): Promise<PeerListener> {
  const { host, port, keyLog } = options;
  const advertised = options.advertise?.map((address) => ({
    host: normalizeHost('advertise', address.host),
    port: address.port,
  }));
  // Anyone can see the certificate, so it says nothing about this machine.
  const identity = await generateIdentity({ names: ['hushwire.invalid'] });
  const shared = { ...TLS_OPTIONS, identity, tickets: 0, keyLog };
  const { tcp, udp } = await listenOnOnePort({ ...shared, host, port }, listenTls, (address) =>
    listenQuic({ ...shared, ...QUIC_OPTIONS, ...address, maxBidirectionalStreams: 1 }),
  );
  const ticket = {
    listener: role,
    fingerprint: identity.fingerprint,
    secret: randomBytes(SECRET_LENGTH),
    addresses:
      advertised?.map((address) => ({ ...address, port: address.port ?? tcp.address.port })) ??
      reachableAddresses(tcp.address),
  };
  const gate = new Gate(ticket, options.onEvent);
  gate.admitAll(tcp, tcpLink);
  gate.admitAll(udp, (connection) => quicLink(connection, 'listener'));
  return {
    ticket,
    sessions: gate.sessions,
    close: async () => void (await Promise.all([gate.close(), tcp.close(), udp.close(AT_ONCE)])),
  };
}

const AT_ONCE = { timeout: 0 };

/** The addresses at which others may reach a socket that is bound to `bound`, best first. */
export function reachableAddresses(
  bound: SocketAddress,
  interfaces = networkInterfaces,
): SocketAddress[] {
  if (bound.host !== '::' && bound.host !== '0.0.0.0') return [bound];
  const usable = Object.entries(interfaces())
    // A machine with many containers must not fill its ticket with their bridges.
    .sort(([a], [b]) => Number(BRIDGE.test(a)) - Number(BRIDGE.test(b)))
    .flatMap(([, addresses = []]) => {
      const outward = addresses.filter(({ internal }) => !internal);
      // A link-local IPv6 address needs a zone, which only the other machine could know.
      const ipv6 = outward.filter((each) => each.family === 'IPv6' && !each.scopeid);
      const ipv4 = outward.filter((each) => each.family === 'IPv4');
      return [...ipv4, ...(bound.host === '::' ? ipv6.slice(0, 2) : [])];
    });
  const hosts = usable.length > 0 ? usable.map(({ address }) => address) : ['127.0.0.1'];
  return hosts.slice(0, MAX_TICKET_ADDRESSES).map((host) => ({ host, port: bound.port }));
}

const BRIDGE = /^(docker|br-|veth|virbr|cni|podman|vmnet|vEthernet)/;

/** Holds connections until they prove the secret. No stranger can keep another waiting. */
class Gate {
  readonly sessions = new AcceptQueue<Session>(MAX_STRANGERS);
  readonly #ticket: Ticket;
  /** Oldest first. */
  readonly #strangers = new Set<Link>();
  /** Dropped once it has heard of one refusal. */
  #onEvent: TransferOptions['onEvent'];

  constructor(ticket: Ticket, onEvent: TransferOptions['onEvent']) {
    this.#ticket = ticket;
    this.#onEvent = onEvent;
  }

  admitAll<Item>(listener: AsyncIterable<Item>, toLink: (item: Item) => Link): void {
    const fail = (error: Error): void => void this.close(error);
    (async () => {
      for await (const item of listener) this.#admit(toLink(item)).catch(fail);
    })().catch(fail);
  }

  async close(error?: Error): Promise<void> {
    this.#onEvent = undefined;
    const links = [...this.#strangers, ...this.sessions.close(error).map(({ link }) => link)];
    await Promise.all(links.map((link) => link.destroy()));
  }

  async #admit(link: Link): Promise<void> {
    this.#strangers.add(link);
    if (this.#strangers.size > MAX_STRANGERS) this.#evict();
    try {
      const session = await authenticate(link, this.#ticket.listener, this.#ticket);
      if (!this.sessions.push(session)) await link.destroy();
    } catch (error) {
      if (codeOf(error) !== 'ERR_TRANSFER_WRONG_SECRET') return;
      const onEvent = this.#onEvent;
      this.#onEvent = undefined;
      onEvent?.({ type: 'refused', remote: link.remote });
    } finally {
      this.#strangers.delete(link);
    }
  }

  #evict(): void {
    const links = [...this.#strangers];
    const counts = links.map((a) => links.filter((b) => a.remote.host === b.remote.host).length);
    const victim = links[counts.indexOf(Math.max(...counts))]!;
    this.#strangers.delete(victim);
    void victim.destroy();
  }
}

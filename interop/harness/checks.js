// What each case demands of the packets. A check takes what `dissect` gives, with the case's
// `files` and the names of the two `stacks`, and throws if the demand is not met.
import { EXTENSIONS, serverName } from './handshake.js';
import { hex, VERSION_1, VERSION_2 } from './packets.js';

export const SECRET_NAME = 'secret.example';
export const PUBLIC_NAME = 'public.example';
const SIDES = ['client', 'server'];
const MB = 1024 * 1024;

/** The packets show that one side does not have the feature that the case is about. */
export class Lacking extends Error {
  constructor(side, evidence) {
    super(`the ${side} ${evidence}`);
    this.side = side;
  }
}

/** No check may pass for want of being able to read. */
export function everyPacketOpens({ packets }) {
  const givesUp = ({ type }) => type === 'connection_close' || type === 'retire_connection_id';
  // A connection ID that has been corrupted or given up may draw a stateless reset.
  let strayIds = false;
  for (const { type, sender, frames, connection, datagram } of packets) {
    strayIds ||= datagram.fate === 'corrupted' || frames?.some(givesUp);
    if (frames || type === 'retry' || type === 'other-version') continue;
    const isReset = strayIds && type === '1-rtt' && (!connection || isClosed(connection));
    demand(isReset, `the ${sender}'s ${type} packet at ${datagram.sentAt} ms does not open`);
  }
}

export const handshakes =
  (expected) =>
  ({ packets }) => {
    const initials = packets.filter((p) => p.sender === 'server' && p.type === 'initial');
    const { size } = new Set(initials.map((packet) => packet.sourceId));
    demand(size === expected, `there were ${size} handshakes, not ${expected}`);
  };

export function version1({ packets }) {
  const other = packets.find((p) => p.type === 'initial' && p.version !== VERSION_1);
  demand(!other, `the ${other?.sender} sent an Initial of another version than 1`);
}

/** The relay really did what the case is about. */
export const befell =
  (fate, least = 1) =>
  ({ packets }) => {
    const { size } = new Set(packets.map((p) => p.datagram).filter((d) => d.fate === fate));
    demand(size >= least, `only ${size} datagrams met the fate "${fate}"`);
  };

export function noRetry({ packets }) {
  demand(!packets.some((packet) => packet.type === 'retry'), 'the server sent a Retry');
}

export function helloRepeated({ connections: [connection] }) {
  const frames = connection.frames('client', 'crypto');
  const starts = frames.filter(({ packet, offset }) => packet.type === 'initial' && offset === 0);
  demand(starts.length >= 2, 'the ClientHello was sent only once');
}

export function parallelRequests({ connections: [connection], files }) {
  const isRequest = ({ streamId }) => streamId % 4 === 0;
  const asked = connection.frames('client', 'stream').filter(isRequest);
  const answered = connection.frames('server', 'stream').find((f) => isRequest(f) && f.fin);
  const before = asked.filter((f) => f.packet.datagram.sentAt < dueAt(answered.packet));
  const { size } = new Set(before.map((frame) => frame.streamId));
  demand(size === files.length, `only ${size} requests were sent before the first was answered`);
}

export function windowsGrow({ connections: [connection], files }) {
  const { initialMaxData, initialMaxStreamDataBidiLocal } = connection.parameters('client');
  const largest = Math.max(initialMaxData, initialMaxStreamDataBidiLocal);
  demand(
    files.every(({ size }) => size > largest),
    `the client starts with a window of ${largest} B`,
  );
  for (const type of ['max_data', 'max_stream_data']) {
    demand(connection.frames('client', type).length > 0, `the client sent no ${type}`);
  }
}

export function streamLimitGrows({ connections: [connection] }) {
  const limit = connection.parameters('server').initialMaxStreamsBidi;
  demand(limit <= 1000, `the server starts with a limit of ${limit} streams`);
  demand(connection.frames('server', 'max_streams').length > 0, 'the server sent no max_streams');
}

export function onlyChaCha20({ connections: [connection] }) {
  const [{ cipherSuites }] = connection.messages('client', 'initial');
  // RFC 8701's GREASE and the renegotiation signal of RFC 5746 name no cipher.
  const real = cipherSuites.filter((id) => (id & 0x0f0f) !== 0x0a0a && id !== 0x00ff);
  demand(`${real}` === `${0x1303}`, `the client offered ${real.map((id) => id.toString(16))}`);
  const { aead } = connection.sent('server', '1-rtt')[0];
  demand(aead === 'chacha20-poly1305', `the server used ${aead}`);
}

export function retryFollowed({ connections: [connection] }) {
  const tokens = connection.sent('server', 'retry').map((packet) => packet.token);
  demand(tokens.length > 0, 'the server sent no Retry');
  const initials = connection.sent('client', 'initial');
  const echo = initials.findIndex(({ token }) => tokens.includes(token));
  demand(echo > 0, 'the client did not echo the token');
  const restarted = initials.slice(0, echo).some(({ number }) => number >= initials[echo].number);
  demand(!restarted, 'the client started its packet numbers again');
}

export function secondResumes({ connections: [first, second] }) {
  const flight = (connection) => connection.messages('server', 'handshake').map(({ name }) => name);
  demand(flight(first).includes('CertificateVerify'), 'the first handshake had no certificate');
  const resumed = flight(second).join(', ');
  demand(resumed === 'EncryptedExtensions, Finished', `the second handshake had ${resumed}`);
}

export function requestsInZeroRtt({ connections }) {
  const [, second] = connections;
  demand(second.sent('client', '0-rtt').length > 0, 'the client sent no 0-RTT');
  const [{ extensions }] = second.messages('server', 'handshake');
  demand(extensions.has(EXTENSIONS.earlyData), 'the server rejected 0-RTT');
  // The protected payload, which takes in the tag.
  const late = connections.flatMap((connection) => connection.sent('client', '1-rtt'));
  const size = sum(late.map((packet) => (packet.payload?.length ?? 0) + 16));
  demand(size <= 5000, `the client sent ${size} B of 1-RTT payload`);
}

export function speaksHttp3({ connections: [connection] }) {
  for (const side of SIDES) {
    // RFC 9114 §6.2.1: a unidirectional stream of type 0 that begins with SETTINGS.
    const control = connection.frames(side, 'stream').filter(({ streamId }) => streamId % 4 >= 2);
    const byteAt = (streamId, at) => {
      const holds = (f) =>
        f.streamId === streamId && f.offset <= at && at < f.offset + f.data.length;
      const frame = control.find(holds);
      return frame?.data[at - frame.offset];
    };
    const found = control.some((f) => byteAt(f.streamId, 0) === 0 && byteAt(f.streamId, 1) === 4);
    demand(found, `the ${side} opened no HTTP/3 control stream`);
  }
}

export function keysUpdated({ connections: [connection] }) {
  for (const side of SIDES) {
    const updated = connection.sent(side, '1-rtt').find(({ keyPhase }) => keyPhase === 1);
    demand(updated, `the ${side} never sent in key phase 1`);
    const before = connection.packets.slice(0, connection.packets.indexOf(updated));
    const size = sum(before.map(({ bytes }) => bytes.length));
    demand(size <= MB, `the ${side} updated its keys only after ${size} B`);
  }
}

export function ecnMarkedAndCounted({ connections: [connection] }) {
  for (const side of SIDES) {
    const marks = new Set(connection.sent(side).map(({ datagram }) => datagram.ecn));
    demand(marks.has(1) || marks.has(2), `the ${side} marked no datagram ECT`);
    demand(!marks.has(3), `the ${side} marked a datagram CE`);
    const counted = connection.frames(side, 'ack').some(({ ecn }) => ecn?.ect0 + ecn?.ect1 > 0);
    demand(counted, `the ${side} sent no ECN counts`);
  }
}

export function amplificationLimited({ connections: [connection], stacks }) {
  // The runner lets a server go up to four times, and both peers do pass three. Hushwire must not.
  const factor = stacks.server === 'hushwire' ? 3 : 4;
  const flight = sum(connection.messages('server', 'handshake').map(({ body }) => 4 + body.length));
  demand(flight >= 7500, `the server's handshake had only ${flight} B`);
  const arrived = (packets) => datagramsOf(packets).filter(({ fate }) => fate === 'delivered');
  const [validation] = arrived(connection.sent('client', 'handshake'));
  const received = arrived(connection.sent('client'));
  let sent = 0;
  for (const { sentAt, data } of datagramsOf(connection.sent('server'))) {
    if (sentAt >= validation.arrivedAt) break;
    sent += data.length;
    const got = sum(received.filter((d) => d.arrivedAt <= sentAt).map((d) => d.data.length));
    if (sent > factor * got) throw new Error(`the server sent ${sent} B in answer to ${got} B`);
  }
}

export function onlyIpv6({ packets }) {
  const isIpv6 = ({ datagram }) =>
    datagram.client.startsWith('[') && datagram.mapped.startsWith('[');
  demand(packets.every(isIpv6), 'a datagram went over IPv4');
}

export function movesToVersion2({ connections: [connection] }) {
  for (const side of SIDES) {
    if (!connection.parameters(side).versionInformation) {
      throw new Lacking(side, 'sends no version_information parameter');
    }
  }
  demand(connection.packets[0].version === VERSION_1, 'the client did not start in version 1');
  // RFC 9369 §4.1: until it has read the whole hello, the server acknowledges in version 1.
  const hello = connection.frames('server', 'crypto').map(({ packet }) => packet);
  const handshake = connection.packets.filter(({ type }) => type === 'handshake');
  const old = [...hello, ...handshake].find((p) => p.type !== '1-rtt' && p.version !== VERSION_2);
  demand(!old, `the ${old?.sender} sent a version 1 ${old?.type} packet`);
}

/** RFC 9000 §9.3: each new path opens with a challenge, which the client answers. */
export const newPathsValidated =
  (part) =>
  ({ connections: [connection] }) => {
    const firsts = new Map();
    for (const packet of connection.sent('server')) {
      if (!firsts.has(packet.datagram.mapped)) firsts.set(packet.datagram.mapped, packet);
    }
    const parts = [...firsts.keys()].map((path) => path.split(':')[part === 'host' ? 0 : 1]);
    demand(new Set(parts).size > 1, `the server saw only one ${part}`);
    const responses = connection.frames('client', 'path_response').map(({ data }) => hex(data));
    const challenges = connection.frames('server', 'path_challenge');
    for (const [path, first] of [...firsts].slice(1)) {
      // On a path that appears as the client closes, the server may send only CONNECTION_CLOSE.
      if (first.datagram.sentAt >= closedAt(connection)) continue;
      const onPath = challenges.filter(({ packet }) => packet.datagram.mapped === path);
      const opens = onPath[0]?.packet === first;
      const answersProbe = first.frames.some(({ type }) => type === 'path_response');
      demand(opens || answersProbe, `the server's first packet to ${path} has no PATH_CHALLENGE`);
      const answered = onPath.some(({ data }) => responses.includes(hex(data)));
      const tooLate = dueAt(first) >= closedAt(connection);
      demand(answered || tooLate, `the client answered no PATH_CHALLENGE to ${path}`);
      if (!opens) {
        const evidence = 'sends its PATH_CHALLENGE after, not in, its first packet on the new path';
        throw new Lacking('server', `${evidence}; the client does move, with a new connection ID`);
      }
    }
  };

export function preferredAddressFollowed({ connections: [connection] }) {
  const preferred = connection.parameters('server').preferredAddress?.ipv4;
  if (!preferred) throw new Lacking('server', 'sends no preferred_address parameter');
  const packets = connection.sent('client', '1-rtt');
  const isMoved = ({ datagram }) => datagram.dialled === `${preferred.host}:${preferred.port}`;
  if (!packets.some(isMoved)) throw new Lacking('client', 'never tries the preferred address');
  const oldIds = connection
    .sent('client')
    .filter((p) => !isMoved(p))
    .map((p) => p.destinationId);
  const reused = packets.filter(isMoved).some((packet) => oldIds.includes(packet.destinationId));
  demand(!reused, 'the client used one connection ID on both paths');
  const data = connection.frames('server', 'stream');
  demand(isMoved(data.at(-1).packet), 'the transfer ended on the old path');
}

/** Each hello shows the public name, and nothing that an observer can read has the secret one. */
export function secretNameHidden({ connections, packets }) {
  for (const connection of connections) {
    for (const hello of connection.messages('client', 'initial')) {
      demand(serverName(hello) === PUBLIC_NAME, `a hello shows the name "${serverName(hello)}"`);
      demand(hello.extensions.has(EXTENSIONS.encryptedClientHello), 'a hello has no ECH');
      demand(!hello.body.includes(SECRET_NAME), 'a hello holds the secret name');
    }
  }
  demand(!packets.some(({ bytes }) => bytes.includes(SECRET_NAME)), 'the secret name is in clear');
}

/** Which connections the server answered with retry configs, which it does only on a rejection. */
export const echRejected =
  (...expected) =>
  ({ connections }) => {
    for (const [index, connection] of connections.entries()) {
      const [{ extensions }] = connection.messages('server', 'handshake');
      const rejected = extensions.has(EXTENSIONS.encryptedClientHello);
      const outcome = rejected ? 'rejected' : 'not rejected';
      demand(rejected === expected[index], `ECH was ${outcome} on connection ${index + 1}`);
      const spoke = connection.frames('client', 'stream').length > 0;
      demand(!(rejected && spoke), 'the client sent data although ECH was rejected');
    }
  };

function demand(condition, complaint) {
  if (!condition) throw new Error(complaint);
}

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const datagramsOf = (packets) => [...new Set(packets.map(({ datagram }) => datagram))];
const dueAt = ({ datagram }) => datagram.arrivedAt ?? datagram.dueAt ?? datagram.sentAt;
const isClosed = (connection) => SIDES.some((s) => connection.frames(s, 'connection_close').length);
const closedAt = (connection) =>
  connection.frames('client', 'connection_close')[0]?.packet.datagram.sentAt ?? Infinity;

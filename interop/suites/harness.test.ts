// A green matrix means something only if each of its checks can fail. These give them real traces
// that do not meet them: of another case, or of the right one with a single fact changed.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { scratchFile } from '../../test/support/identities.ts';
import { CASES } from '../harness/cases.js';
import * as check from '../harness/checks.js';
import { dissect } from '../harness/dissect.js';
import { judge, readKeyLogs, readTrace } from '../harness/judge.js';
import { VERSION_1 } from '../harness/packets.js';
import { play } from '../harness/play.js';
import { STACKS } from '../harness/stacks.js';

const PLAYED = 'handshake retry zerortt v2 ecn amplificationlimit connectionmigration ech-retried';
const played = {};

beforeAll(async () => {
  for (const name of PLAYED.split(' ')) {
    const definition = CASES.find((candidate) => candidate.name === name);
    const cell = { definition, client: 'hushwire', server: 'hushwire' };
    const folder = scratchFile(name);
    played[name] = { cell, folder, result: await play(cell, folder) };
  }
});

/** A fresh dissection of a case, which a test may change. */
function seenIn(name, keyLog = readKeyLogs(played[name].folder)) {
  const { cell, folder, result } = played[name];
  return { ...dissect(readTrace(folder), keyLog), files: result.files, stacks: cell };
}

describe('a check refuses the trace of another case', () => {
  test.each([
    ['retry', 'the server sent a Retry', check.noRetry],
    ['v2', 'of another version than 1', check.version1],
    ['zerortt', 'there were 2 handshakes, not 1', check.handshakes(1)],
    ['handshake', 'only 0 datagrams met the fate "outage"', check.befell('outage')],
    ['handshake', 'the client starts with a window of', check.windowsGrow],
    ['handshake', 'the server sent no max_streams', check.streamLimitGrows],
    ['handshake', 'the client offered 1301', check.onlyChaCha20],
    ['handshake', 'the server sent no Retry', check.retryFollowed],
    ['ech-retried', 'the second handshake had EncryptedExtensions, Cert', check.secondResumes],
    ['ech-retried', 'the client sent no 0-RTT', check.requestsInZeroRtt],
    ['zerortt', 'only 1 requests were sent', check.parallelRequests],
    ['handshake', 'opened no HTTP/3 control stream', check.speaksHttp3],
    ['handshake', 'never sent in key phase 1', check.keysUpdated],
    ['handshake', "the server's handshake had only", check.amplificationLimited],
    ['handshake', 'a datagram went over IPv4', check.onlyIpv6],
    ['handshake', 'sent a version 1 initial', check.movesToVersion2],
    ['handshake', 'the server saw only one port', check.newPathsValidated('port')],
    ['connectionmigration', 'the server saw only one host', check.newPathsValidated('host')],
    ['handshake', 'sends no preferred_address', check.preferredAddressFollowed],
    ['handshake', 'a hello shows the name "secret.example"', check.secretNameHidden],
    ['ech-retried', 'ECH was rejected on connection 1', check.echRejected(false, false)],
  ])('%s: %s', (name, complaint, demand) => {
    expect(() => demand(seenIn(name))).toThrow(complaint);
  });
});

describe('a check refuses a trace with one fact changed', () => {
  const each = (side, type, change) => (connection) => connection.sent(side, type).forEach(change);
  const without = (side, ...types) =>
    each(
      side,
      undefined,
      (packet) => (packet.frames &&= packet.frames.filter((f) => !types.includes(f.type))),
    );
  const moved = check.newPathsValidated('port');

  test.each([
    [
      'retry',
      'did not echo the token',
      check.retryFollowed,
      each('client', 'initial', (p) => (p.token = '')),
    ],
    [
      'retry',
      'started its packet numbers again',
      check.retryFollowed,
      each('client', 'initial', (p) => (p.number = 0)),
    ],
    ['retry', 'sent only once', check.helloRepeated, (c) => c.packets.splice(1)],
    [
      'zerortt',
      'B of 1-RTT payload',
      check.requestsInZeroRtt,
      (c) => (c.sent('client', '1-rtt')[0].payload = Buffer.alloc(5000)),
    ],
    [
      'v2',
      'the client sent a version 1 handshake',
      check.movesToVersion2,
      each('client', 'handshake', (p) => (p.version = VERSION_1)),
    ],
    [
      'ecn',
      'the server marked no datagram',
      check.ecnMarkedAndCounted,
      each('server', undefined, (p) => (p.datagram.ecn = 0)),
    ],
    ['ecn', 'the client sent no ECN counts', check.ecnMarkedAndCounted, without('client', 'ack')],
    [
      'amplificationlimit',
      'B in answer to',
      check.amplificationLimited,
      (c) =>
        (c.sent('server').find((p) => p.type === 'handshake').datagram.data = Buffer.alloc(
          3 * 1500 * 8,
        )),
    ],
    [
      'connectionmigration',
      'has no PATH_CHALLENGE',
      moved,
      without('server', 'path_challenge', 'path_response'),
    ],
    [
      'connectionmigration',
      'answered no PATH_CHALLENGE',
      moved,
      without('client', 'path_response'),
    ],
    [
      'connectionmigration',
      'one connection ID on both paths',
      check.preferredAddressFollowed,
      each('client', '1-rtt', (p) => (p.destinationId = '00')),
    ],
    [
      'ech-retried',
      'the secret name is in clear',
      check.secretNameHidden,
      (c) => (c.packets[0].bytes = Buffer.from(check.SECRET_NAME)),
    ],
  ])('%s: %s', (name, complaint, demand, change) => {
    const seen = seenIn(name);
    demand(seen);
    change(seen.connections[0]);
    expect(() => demand(seen)).toThrow(complaint);
  });

  test('the key log is empty', () => {
    expect(() => check.everyPacketOpens(seenIn('handshake', ''))).toThrow('does not open');
  });
});

describe('the verdict', () => {
  const verdictOn = (name, changes) => {
    const { cell, folder, result } = played[name];
    return judge({ ...cell, ...changes }, folder, result);
  };

  test('excuses a peer for a missing feature, but not Hushwire', () => {
    const { definition } = played.connectionmigration.cell;
    expect(verdictOn('handshake', { definition, server: 'quinn' }).verdict).toBe('lacking');
    expect(verdictOn('handshake', { definition }).verdict).toBe('failed');
  });

  test('fails for a changed file, and for one too many', () => {
    const downloads = join(played.ecn.folder, 'downloads');
    expect(verdictOn('ecn').verdict).toBe('passed');
    appendFileSync(join(downloads, played.ecn.result.files[0].name), '!');
    expect(verdictOn('ecn').detail).toContain('arrived changed');
    writeFileSync(join(downloads, 'extra'), '');
    expect(verdictOn('ecn').detail).toBe('2 files arrived, not 1');
  });
});

describe("the runner's endpoint", () => {
  const job = () => ({ address: '127.0.0.1:0', certs: join(played.handshake.folder, 'certs') });

  test('exits 127 for an unknown test case', async () => {
    const unknown = { ...job(), testcase: 'constructor' };
    expect(await STACKS.hushwire.client(unknown).exited).toBe(127);
    await expect(STACKS.hushwire.server(unknown)).rejects.toThrow('is unknown');
  });

  test("answers the runner's probe with Version Negotiation", async () => {
    const server = await STACKS.hushwire.server({ ...job(), testcase: 'handshake' });
    const socket = createSocket('udp4').bind(0, '127.0.0.1');
    onTestFinished(async () => void (await Promise.all([socket.close(), server.close()])));
    socket.send(
      Buffer.concat([Buffer.from('c0574149540000', 'hex')], 1207),
      server.port,
      '127.0.0.1',
    );
    const [reply] = await once(socket, 'message');
    expect(reply.subarray(1).toString('hex')).toMatch(/^000000000000(.{8})*00000001/);
  });
});

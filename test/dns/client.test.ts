import dns from 'dns-packet';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { answerQuery } from '../../examples/demo/zone.js';
import { ExpiringCache } from '../../src/dns/cache.ts';
import { MAX_CACHE_BYTES, MAX_CACHE_ENTRIES, MAX_TTL } from '../../src/dns/limits.ts';
import { decodeResponse, encodeQuery } from '../../src/dns/message.ts';
import { HushwireError } from '../../src/errors.ts';
import { a, cname, fakeDoh, https, serverFailure } from '../support/dns.ts';

const QUESTION = { name: 'a.example', type: 'A' } as const;
const ZONE = [a('a.example')];

/** Alters the true response as a decoded packet. */
const rewrite =
  (change) =>
  ({ answer }) => {
    const packet = dns.decode(answer);
    return { body: dns.encode({ ...packet, ...change(packet) }) };
  };

describe('a query', () => {
  it('has ID 0, asks for recursion, and is padded to a multiple of 128 bytes', async () => {
    for (let length = 1; length <= 125; length++) {
      const name = `${'x.'.repeat(length)}yz`.slice(length % 2);
      const query = await encodeQuery({ name: name.replace(/^\./, 'w'), type: 'HTTPS' });
      expect(query.length % 128).toBe(0);
      expect(dns.decode(Buffer.from(query))).toMatchObject({
        id: 0,
        flag_rd: true,
        questions: [{ type: 'UNKNOWN_65', class: 'IN' }],
        additionals: [{ type: 'OPT', options: [{ code: 12 }] }],
      });
    }
  });
});

describe('a response', () => {
  const INVALID = 'ERR_DOH_RESPONSE_INVALID';
  const question = (fields) => rewrite(() => ({ questions: [{ ...QUESTION, ...fields }] }));
  const badVersion = [{ type: 'OPT', name: '.', extendedRcode: 1, options: [] }];

  it.each([
    ['HTTP status 500', () => ({ status: 500 }), 'ERR_DOH_STATUS'],
    ['a redirect', () => ({ status: 302 }), 'ERR_DOH_STATUS'],
    ['a web page', () => ({ contentType: 'text/html' }), INVALID],
    ['no content type', () => ({ contentType: undefined }), INVALID],
    ['an empty body', () => ({ body: new Uint8Array() }), INVALID],
    ['a last record cut short', ({ answer }) => ({ body: answer.subarray(0, -1) }), INVALID],
    ['bytes left over', ({ answer }) => ({ body: Buffer.concat([answer, answer]) }), INVALID],
    ['the query sent back', ({ message }) => ({ body: message }), INVALID],
    ['another ID', rewrite(() => ({ id: 7 })), INVALID],
    ['another opcode', rewrite(({ flags }) => ({ flags: flags | 0x2800 })), INVALID],
    ['the truncation flag', rewrite(({ flags }) => ({ flags: flags | 0x200 })), INVALID],
    ['another name', question({ name: 'b.example' }), INVALID],
    ['another type', question({ type: 'AAAA' }), INVALID],
    ['another class', question({ class: 'CH' }), INVALID],
    ['no question', rewrite(() => ({ questions: [] })), INVALID],
    ['SERVFAIL', serverFailure, 'ERR_DNS_FAILED'],
    ['an extended error code', rewrite(() => ({ additionals: badVersion })), 'ERR_DNS_FAILED'],
  ])('with %s fails the lookup, and is not cached', async (_, alter, code) => {
    const { client, queries } = fakeDoh(ZONE, alter);
    await expect(client.lookup(QUESTION)).rejects.toMatchObject({ code });
    await expect(client.lookup(QUESTION)).rejects.toMatchObject({ code });
    expect(queries).toHaveLength(2);
  });

  it('may spell its type and names in another case', async () => {
    const name = 'A.Example';
    const shout = rewrite(() => ({ questions: [{ ...QUESTION, name }], answers: [a(name)] }));
    const contentType = 'Application/DNS-Message; charset=utf-8';
    const { client } = fakeDoh(ZONE, (query) => ({ ...shout(query), contentType }));
    expect((await client.lookup(QUESTION)).records).toEqual(['192.0.2.1']);
  });

  it('gives no record of a name or class that was not asked about', async () => {
    const strays = [a('b.example', '192.0.2.66'), { ...a('a.example', '192.0.2.67'), class: 'CH' }];
    const { client } = fakeDoh(
      ZONE,
      rewrite(({ answers }) => ({ answers: [...strays, ...answers] })),
    );
    expect((await client.lookup(QUESTION)).records).toEqual(['192.0.2.1']);
  });

  it('that stops at a CNAME is followed by a query for its target', async () => {
    const { client, asked } = fakeDoh(
      [cname('a.example', 'b.example'), a('b.example')],
      rewrite(({ answers }) => ({ answers: answers.slice(0, 1) })),
    );
    expect(await client.lookup(QUESTION)).toMatchObject({
      owner: 'b.example',
      records: ['192.0.2.1'],
    });
    expect(asked()).toEqual(['A a.example', 'A b.example']);
  });

  it('with any damage gives an answer or a typed error', async () => {
    const question = { name: 'a.example', type: 'HTTPS' } as const;
    const zone = [cname('a.example', 'b.example'), https('b.example', { alpn: ['h2'] })];
    const { answer } = answerQuery(await encodeQuery(question), zone);
    const edits = fc.array(fc.tuple(fc.nat(answer.length - 1), fc.nat(255)), { maxLength: 4 });
    const property = fc.asyncProperty(edits, async (changes) => {
      const damaged = Uint8Array.from(answer);
      for (const [offset, byte] of changes) damaged[offset] = byte;
      const outcome = await decodeResponse(damaged, question).catch((error) => error);
      expect(outcome instanceof HushwireError || Array.isArray(outcome.records)).toBe(true);
    });
    await fc.assert(property, { seed: 1, numRuns: 500 });
  });
});

describe('the cache', () => {
  const noSoa = rewrite(() => ({ authorities: [] }));

  it.each([
    ['an answer for its TTL', [a('a.example', undefined, 100)], undefined, 100],
    ['an answer for its TTL less its age', ZONE, () => ({ age: '250' }), 50],
    ['a chain for its shortest TTL', [cname('a.example', 'b', 20), a('b')], undefined, 20],
    ['an answer for a day at most', [a('a.example', undefined, 2 ** 30)], undefined, MAX_TTL],
    ['"no such name" for the minimum of the SOA record', [], undefined, 60],
    ['"no such record" for that minimum too', [https('a.example', {})], undefined, 60],
  ])('keeps %s', async (_, zone, alter, seconds) => {
    const { client, queries, clock } = fakeDoh(zone, alter);
    const counts = [];
    for (clock.seconds of [0, seconds - 1, seconds]) {
      await client.lookup(QUESTION);
      counts.push(queries.length);
    }
    expect(counts).toEqual([1, 1, 2]);
  });

  it.each([
    ['a TTL of 0', [a('a.example', undefined, 0)], undefined],
    ['a TTL with its high bit set', [a('a.example', undefined, 2 ** 31)], undefined],
    ['an age past its TTL', ZONE, () => ({ age: '301' })],
    ['no record and no SOA record', [], noSoa],
  ])('does not keep an answer with %s', async (_, zone, alter) => {
    const { client, queries } = fakeDoh(zone, alter);
    await client.lookup(QUESTION);
    await client.lookup(QUESTION);
    expect(queries).toHaveLength(2);
  });

  it.each([
    ['count', MAX_CACHE_ENTRIES, 1],
    ['size', 4, MAX_CACHE_BYTES / 4],
  ])('drops the least recently used entry past its %s', (_, count, size) => {
    const cache = new ExpiringCache();
    for (let i = 0; i < count; i++) cache.set(`${i}`, i, size, 1);
    cache.get('0', 0);
    cache.set('new', 'new', size, 1);
    expect(['0', '1', '2', 'new'].map((key) => cache.get(key, 0))).toEqual([
      0,
      undefined,
      2,
      'new',
    ]);
  });
});

describe('callers who ask the same at once', () => {
  function slowServer() {
    let release, arrived;
    const arrival = new Promise((resolve) => (arrived = resolve));
    const gate = new Promise((resolve) => (release = resolve));
    return { ...fakeDoh(ZONE, (query) => (arrived(query), gate)), arrival, release };
  }

  it('share one query, which goes on when one of them aborts', async () => {
    const { client, queries, arrival, release } = slowServer();
    const controller = new AbortController();
    const [first, second] = [client.lookup(QUESTION, controller.signal), client.lookup(QUESTION)];
    await arrival;
    controller.abort(new Error('stop'));
    await expect(first).rejects.toThrow('stop');
    release();
    expect((await second).records).toEqual(['192.0.2.1']);
    expect(queries.map(({ signal }) => signal.aborted)).toEqual([false]);
  });

  it('end the query when all have aborted, and the next caller starts afresh', async () => {
    const { client, queries, arrival, release } = slowServer();
    const controller = new AbortController();
    const lookup = client.lookup(QUESTION, controller.signal);
    await arrival;
    controller.abort(new Error('stop'));
    const next = client.lookup(QUESTION);
    await expect(lookup).rejects.toThrow('stop');
    release();
    await next;
    expect(queries.map(({ signal }) => signal.aborted)).toEqual([true, false]);
  });
});

import { describe, expect, it } from 'vitest';
import { MAX_ADDRESSES, MAX_ALIAS_HOPS, MAX_ENDPOINTS } from '../../src/dns/limits.ts';
import { generateEchKey } from '../../src/node/ech.ts';
import { a, aaaa, cname, fakeDoh, https, serverFailure } from '../support/dns.ts';

const HOST = 'www.example';
const ech = (await generateEchKey({ publicName: 'public.example' })).configList;
const FUTURE_ECH = Uint8Array.of(0, 4, 0xfe, 0xff, 0, 0);
const POOL = [a(HOST), a('one.example', '192.0.2.11'), a('two.example', '192.0.2.12')];

/** Each endpoint as `target:port addresses`, with `ech` after it if it has configs. */
async function endpointsOf(zone, port = 443, needs = {}, alter = undefined) {
  const { endpoints } = await fakeDoh(zone, alter).find(HOST, port, needs);
  return endpoints.map(({ target, port, addresses, echConfigs }) =>
    [`${target}:${port}`, ...addresses, ...(echConfigs ? ['ech'] : [])].join(' '),
  );
}

describe('a host with no HTTPS record', () => {
  it('is reached at its own addresses, with the families in turn', async () => {
    const zone = [a(HOST), a(HOST, '192.0.2.2'), aaaa(HOST, '2001:db8::1')];
    expect(await endpointsOf(zone)).toEqual(['www.example:443 2001:db8::1 192.0.2.1 192.0.2.2']);
  });

  it('may be written in capitals and with a final dot', async () => {
    expect((await fakeDoh(POOL).find('WWW.Example.')).endpoints).toMatchObject([{ target: HOST }]);
  });

  it('is an error if it has no address either', async () => {
    await expect(endpointsOf([])).rejects.toMatchObject({ code: 'ERR_DNS_NOT_FOUND' });
  });

  it('is loopback if it is localhost', async () => {
    const { endpoints } = await fakeDoh([]).find('localhost');
    expect(endpoints).toMatchObject([{ addresses: ['::1', '127.0.0.1'] }]);
  });

  it.each(['a..b', 'a b', `${'x'.repeat(64)}.example`, ''])(
    'is refused if it is "%s"',
    async (host) => {
      const { find, queries } = fakeDoh([]);
      await expect(find(host)).rejects.toMatchObject({ code: 'ERR_DNS_NAME_INVALID' });
      expect(queries).toEqual([]);
    },
  );
});

describe('ServiceMode records', () => {
  it('are tried by priority, at their target and port, and then the host itself', async () => {
    const zone = [
      https(HOST, { priority: 300, target: 'two.example' }),
      https(HOST, { priority: 2, target: 'one.example', port: 8443, ech }),
      ...POOL,
    ];
    expect(await endpointsOf(zone)).toEqual([
      'one.example:8443 192.0.2.11 ech',
      'two.example:443 192.0.2.12',
      'www.example:443 192.0.2.1',
    ]);
  });

  it('of equal priority come in either order', async () => {
    const { find } = fakeDoh([
      https(HOST, { target: 'one.example' }),
      https(HOST, { target: 'two.example' }),
      ...POOL,
    ]);
    const firsts = new Set();
    for (let i = 0; i < 60; i++) firsts.add((await find(HOST)).endpoints[0].target);
    expect(firsts.size).toBe(2);
  });

  it('lend their hints only when the target has no addresses', async () => {
    const hints = { ipv4hint: ['192.0.2.99'], ipv6hint: ['2001:db8::99'], ech };
    const zone = [
      https(HOST, { priority: 1, target: 'one.example', ...hints }),
      https(HOST, { priority: 2, target: 'bare.example', ...hints }),
      ...POOL,
    ];
    expect(await endpointsOf(zone)).toEqual([
      'one.example:443 192.0.2.11 ech',
      'bare.example:443 2001:db8::99 192.0.2.99 ech',
    ]);
  });

  it('are passed over if they demand an unknown key', async () => {
    const demanding = Buffer.from('00010000000002029b00030002270f029b0000', 'hex');
    const zone = [https(HOST, demanding), https(HOST, { priority: 2, ech }), ...POOL];
    expect(await endpointsOf(zone)).toEqual(['www.example:443 192.0.2.1 ech']);
  });

  it('are all ignored if one is malformed', async () => {
    const zone = [https(HOST, Uint8Array.of(0, 1)), https(HOST, { port: 8443 }), ...POOL];
    const service = await fakeDoh(zone).find(HOST);
    expect(service.endpoints).toMatchObject([{ port: 443, alpn: undefined }]);
    expect(service.records).toEqual([expect.stringContaining('malformed')]);
  });

  it('are chosen by protocol, and all kept when none fits', async () => {
    const { find } = fakeDoh([
      https(HOST, { priority: 1, alpn: ['h2'], ech }),
      https(HOST, { priority: 2, alpn: ['h3'], noDefaultAlpn: true, ech }),
      ...POOL,
    ]);
    const offered = async (id) =>
      (await find(HOST, 443, { alpn: [id] })).endpoints.map((e) => e.alpn);
    expect(await offered('h3')).toEqual([['h3']]);
    expect(await offered('http/1.1')).toEqual([['h2', 'http/1.1']]);
    expect(await offered('echo')).toHaveLength(2);
  });

  it('give a bounded number of endpoints and addresses', async () => {
    const zone = Array.from({ length: 40 }, (_, i) => [
      https(HOST, { priority: i + 1, port: i + 1, ech }),
      a(HOST, `192.0.2.${i}`),
    ]).flat();
    const { endpoints } = await fakeDoh(zone).find(HOST);
    expect(endpoints).toHaveLength(MAX_ENDPOINTS);
    expect(endpoints[0].addresses).toHaveLength(MAX_ADDRESSES);
  });

  it('need no address queries when the caller has its own way there', async () => {
    const { find, asked } = fakeDoh([https(`_8443._https.${HOST}`, { ech })]);
    const { endpoints } = await find(HOST, 8443, { addresses: false });
    expect(endpoints).toMatchObject([{ target: HOST, addresses: [], echConfigs: ech }]);
    expect(asked()).toEqual([`HTTPS _8443._https.${HOST}`]);
  });
});

describe('a port other than 443', () => {
  it('never uses the record of port 443', async () => {
    expect(await endpointsOf([https(HOST, { ech }), ...POOL], 4444)).toEqual([
      'www.example:4444 192.0.2.1',
    ]);
  });

  it('takes a target of "." as the prefixed name, or failing that as the host', async () => {
    const name = `_4444._https.${HOST}`;
    const zone = [https(name, { ech }), ...POOL];
    expect(await endpointsOf(zone, 4444)).toEqual(['www.example:4444 192.0.2.1 ech']);
    expect(await endpointsOf([...zone, a(name, '192.0.2.44')], 4444)).toEqual([
      `${name}:4444 192.0.2.44 ech`,
    ]);
  });
});

describe('aliases', () => {
  const alias = (name, target) => https(name, { priority: 0, target });
  const chain = (length, link) => [
    ...Array.from({ length }, (_, i) => link(i === 0 ? HOST : `n${i}`, `n${i + 1}`)),
    https(`n${length}`, { ech }),
    a(`n${length}`),
  ];

  it('lead through AliasMode and CNAME to the owner of the record (RFC 9460 §2.5.2)', async () => {
    const zone = [
      alias(HOST, 'svc.example'),
      https(HOST, { port: 1 }),
      cname('svc.example', 'two.example'),
      https('two.example', { port: 8002 }),
      ...POOL,
    ];
    expect(await endpointsOf(zone)).toEqual([
      'two.example:8002 192.0.2.12',
      'svc.example:443 192.0.2.12',
      'www.example:443 192.0.2.1',
    ]);
  });

  it('keep the port, and add no prefix to their target', async () => {
    const zone = [alias(`_4444._https.${HOST}`, 'one.example'), https('one.example', { ech })];
    expect(await endpointsOf([...zone, ...POOL], 4444)).toEqual([
      'one.example:4444 192.0.2.11 ech',
    ]);
  });

  it('to the root leave the host itself', async () => {
    expect(await endpointsOf([alias(HOST, '.'), ...POOL])).toEqual(['www.example:443 192.0.2.1']);
  });

  describe.each([
    ['AliasMode', alias],
    ['CNAME', cname],
  ])('by %s', (_, link) => {
    it('are followed up to the limit', async () => {
      expect(await endpointsOf(chain(MAX_ALIAS_HOPS, link))).toEqual(['n8:443 192.0.2.1 ech']);
    });

    it.each([
      ['past the limit', chain(MAX_ALIAS_HOPS + 1, link)],
      ['in a loop', [link(HOST, 'b.example'), link('b.example', HOST)]],
      ['to themselves', [link(HOST, HOST)]],
    ])('fail %s', async (_, zone) => {
      await expect(endpointsOf(zone)).rejects.toMatchObject({ code: 'ERR_DNS_ALIAS_LIMIT' });
    });
  });
});

describe('falling back to a connection without ECH', () => {
  const failing = (type, name) => (query) =>
    query.type === type && query.name === name ? serverFailure(query) : undefined;
  const withEch = https(HOST, { priority: 1, target: 'one.example', ech });
  const without = https(HOST, { priority: 2, target: 'two.example' });

  it('is forbidden when every record has ECH, unless ECH is not in use', async () => {
    const { find } = fakeDoh([withEch, ...POOL]);
    expect(await find(HOST)).toMatchObject({ fallbackForbidden: true, endpoints: [{}] });
    expect(await find(HOST, 443, { ech: 'off' })).toMatchObject({
      fallbackForbidden: false,
      endpoints: [{ echConfigs: undefined }, { target: HOST }],
    });
  });

  it('stays forbidden when the target has no address', async () => {
    await expect(endpointsOf([withEch, a(HOST)])).rejects.toMatchObject({
      code: 'ERR_DNS_NOT_FOUND',
    });
  });

  it.each([
    ['the HTTPS query', failing('HTTPS', HOST)],
    ['the address query of the ECH endpoint', failing('A', 'one.example')],
  ])('does not follow from a failure of %s', async (_, alter) => {
    await expect(endpointsOf([withEch, without, ...POOL], 443, {}, alter)).rejects.toMatchObject({
      code: 'ERR_DNS_FAILED',
    });
  });

  it('is not needed when only one family of addresses fails', async () => {
    expect(await endpointsOf([withEch, ...POOL], 443, {}, failing('AAAA', 'one.example'))).toEqual([
      'one.example:443 192.0.2.11 ech',
    ]);
  });

  it('does not follow from a malformed config, which is passed over for a good one', async () => {
    const damaged = https(HOST, { ech: ech.subarray(1) });
    await expect(endpointsOf([damaged, without, ...POOL])).rejects.toMatchObject({
      code: 'ERR_ECH_CONFIG_INVALID',
    });
    expect(await endpointsOf([damaged, withEch, ...POOL])).toEqual([
      'one.example:443 192.0.2.11 ech',
    ]);
  });

  it('does not happen at an endpoint for which ECH is mandatory', async () => {
    const zone = (list) => [https(HOST, { port: 8443, mandatory: [5], ech: list }), ...POOL];
    await expect(endpointsOf(zone(FUTURE_ECH))).rejects.toMatchObject({
      code: 'ERR_ECH_UNAVAILABLE',
    });
    expect(await endpointsOf(zone(ech), 443, { ech: 'off' })).toEqual([
      'www.example:443 192.0.2.1',
    ]);
  });

  it('comes last when ECH is required, whatever the priorities', async () => {
    const zone = [https(HOST, { priority: 9, target: 'one.example', ech }), without, ...POOL];
    expect((await endpointsOf(zone, 443, { ech: 'required' }))[0]).toBe(
      'one.example:443 192.0.2.11 ech',
    );
  });
});

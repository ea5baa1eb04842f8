import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { encodeHttps } from '../../examples/demo/zone.js';
import { DecodeError } from '../../src/codec/reader.ts';
import { formatHttpsRecord, isCompatible, parseHttpsRecord } from '../../src/dns/https-record.ts';

const parse = (hex) => parseHttpsRecord(Buffer.from(hex.replaceAll(' ', ''), 'hex'));

describe('an HTTPS record', () => {
  it('gives each parameter, and is shown as in a zone file', () => {
    const record = parseHttpsRecord(
      encodeHttps({
        priority: 2,
        target: 'svc.example',
        mandatory: [1, 5],
        alpn: ['h3', 'h2'],
        noDefaultAlpn: true,
        port: 8443,
        ipv4hint: ['192.0.2.1', '192.0.2.2'],
        ech: Buffer.of(1, 2, 3),
        ipv6hint: ['2001:db8::1'],
      }),
    );
    expect(isCompatible(record)).toBe(true);
    expect(formatHttpsRecord(record)).toBe(
      '2 svc.example. mandatory=alpn,ech alpn=h3,h2 no-default-alpn port=8443 ' +
        'ipv4hint=192.0.2.1,192.0.2.2 ech=AQID ipv6hint=2001:db8::1',
    );
  });

  it.each([
    ['no target', '0001'],
    ['a compressed target', `0001 c00c ${'00'.repeat(200)}`],
    ['a target of over 255 bytes', `0001 ${`3f${'61'.repeat(63)}`.repeat(4)} 00`],
    ['a parameter cut short', '0001 00 0003 0002 01'],
    ['keys out of order', '0001 00 0003 0002 01bb 0001 0003 026832'],
    ['a key twice', '0001 00 0003 0002 01bb 0003 0002 01bb'],
    ['an empty ALPN list', '0001 00 0001 0000'],
    ['an empty ALPN identifier', '0001 00 0001 0001 00'],
    ['an ALPN identifier that overruns', '0001 00 0001 0003 036832'],
    ['a value for no-default-alpn', '0001 00 0002 0001 00'],
    ['an empty port', '0001 00 0003 0000'],
    ['a port of three bytes', '0001 00 0003 0003 0001bb'],
    ['no IPv4 hints', '0001 00 0004 0000'],
    ['part of an IPv6 hint', '0001 00 0006 0004 20010db8'],
    ['an empty mandatory list', '0001 00 0000 0000'],
    ['mandatory in its own list', '0001 00 0000 0002 0000'],
    ['a mandatory key twice', '0001 00 0000 0004 00030003 0003 0002 01bb'],
  ])('with %s is malformed', (_, hex) => {
    expect(() => parse(hex)).toThrow(DecodeError);
  });

  it.each([
    ['an unknown mandatory key', '0001 00 0000 0002 029b 029b 0000', false],
    ['a mandatory key that it lacks', '0001 00 0000 0002 0003', false],
    ['no-default-alpn and no ALPN', '0001 00 0002 0000', false],
    ['an unknown key that is not mandatory', '0001 00 029b 0001 00', true],
  ])('with %s has its compatibility judged', (_, hex, compatible) => {
    expect(isCompatible(parse(hex))).toBe(compatible);
  });

  it('in AliasMode has its parameters ignored, even bad ones', () => {
    expect(parse('0000 016100 0003 0001 ff')).toMatchObject({ target: 'a', port: undefined });
  });

  it('of any bytes is refused, or shown in printable ASCII', () => {
    const vector = (bytes) => [bytes.length, ...bytes];
    const short = fc.uint8Array({ maxLength: 8 });
    const property = fc.property(short, fc.nat(8), short, (label, key, value) => {
      let text;
      try {
        const rdata = Uint8Array.of(0, 1, ...vector(label), 0, 0, key, 0, ...vector(value));
        text = formatHttpsRecord(parseHttpsRecord(rdata));
      } catch (error) {
        return error instanceof DecodeError;
      }
      return /^[ -~]+$/.test(text);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

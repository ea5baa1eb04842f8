import { describe, expect, it } from 'vitest';
import { nodePlatform } from '../../src/node/platform.ts';
import { AddressTokens } from '../../src/quic/endpoint/address-tokens.ts';
import { MAX_CACHED_TOKENS, MAX_SPENT_TOKENS, MAX_TOKEN_LENGTH } from '../../src/quic/limits.ts';
import { TokenCache } from '../../src/quic/token-cache.ts';
import { VERSION_1, VERSION_2 } from '../../src/quic/versions.ts';

describe("a server's tokens", () => {
  const remote = { host: '192.0.2.1', port: 1000 };
  const [originalId, retryId] = [1, 2].map((byte) => new Uint8Array(8).fill(byte));
  const server = () => new AddressTokens(nodePlatform, new Uint8Array(32));
  const check = (tokens, token, header = {}, from = remote) =>
    tokens.check({ token, version: VERSION_1, destinationId: retryId, ...header }, from);

  it('are good at any server with the same key', () => {
    const token = server().forRetry(VERSION_1, remote, originalId, retryId);
    expect(check(server(), token)).toEqual({ type: 'retry', originalId });
  });

  it.each([
    ['port', {}, { ...remote, port: 1001 }],
    ['version', { version: VERSION_2 }, remote],
    ['connection ID', { destinationId: originalId }, remote],
  ])('from a Retry are refused with another %s', (_, header, from) => {
    const token = server().forRetry(VERSION_1, remote, originalId, retryId);
    expect(check(server(), token, header, from).type).toBe('invalid-retry');
  });

  it('from NEW_TOKEN hold for any port, but for one version only', () => {
    const token = server().forNextConnection(VERSION_1, remote);
    expect(check(server(), token, {}, { ...remote, port: 1001 }).type).toBe('new-token');
    expect(check(server(), token, { version: VERSION_2 }).type).toBe('unproven');
  });

  it('are remembered as spent only up to a limit', () => {
    const tokens = server();
    const token = tokens.forNextConnection(VERSION_1, remote);
    tokens.spend(token);
    for (let i = 1; i < MAX_SPENT_TOKENS; i++) tokens.spend(Uint8Array.of(1, i >> 8, i));
    expect(check(tokens, token).type).toBe('unproven');
    tokens.spend(Uint8Array.of(1));
    expect(check(tokens, token).type).toBe('new-token');
  });
});

describe("a client's cache of tokens", () => {
  it('gives each once, and keeps neither too many nor too long a one', () => {
    const cache = new TokenCache();
    for (let i = 0; i <= MAX_CACHED_TOKENS; i++) cache.put(`server ${i}`, Uint8Array.of(i));
    cache.put('server 1', new Uint8Array(MAX_TOKEN_LENGTH + 1));
    const taken = ['server 0', 'server 1', 'server 1'].map((server) => cache.take(server));
    expect(taken).toEqual([undefined, Uint8Array.of(1), undefined]);
  });
});

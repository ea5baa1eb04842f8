// What the fragments of code in the docs take as given.
import type { EchKey, Identity, QuicConnection, Verifier } from 'hushwire';
import type { TlsEvent } from 'hushwire/core';

declare global {
  const identity: Identity, www: Identity, cover: Identity;
  const echKeys: EchKey[];
  const verifier: Verifier;
  const connection: QuicConnection;
  const signal: AbortSignal;
  const serverName: string, ticket: string, cert: string, key: string;
  /** Fingerprints. */
  const current: string, next: string;
  const keyService: { sign(message: Uint8Array): Promise<Uint8Array> };
  const https: typeof import('node:https');
  const undici: typeof import('undici');
  const text: typeof import('node:stream/consumers').text;
  const startPeerServer: typeof import('../interop/peers/index.js').startPeerServer;
  function isStolen(fingerprint: string): Promise<boolean>;
  function handle(event: TlsEvent): void;
  function transmit(bytes: Uint8Array): void;
}

import { fileURLToPath } from 'node:url';
import { invalidOption } from '../errors.ts';
import { createEchKey, type EchKey, type EchKeyOptions, parseEchKey } from '../tls/ech/key.ts';
import { nodeProvider } from './crypto/provider.ts';
import { parseUserFile } from './files.ts';

/** Makes a key for a server's `echKeys`. Publish its `configList`, and keep it with `toPem()`. */
export function generateEchKey(options: EchKeyOptions): Promise<EchKey> {
  return new Promise((resolve) => resolve(createEchKey(options, nodeProvider)));
}

/** Loads an RFC 9934 key from a file's path or URL, or from its content as PEM text or bytes. */
export async function loadEchKey(source: string | URL | Uint8Array): Promise<EchKey> {
  const parse = (content: Uint8Array | string): EchKey => parseEchKey(content, nodeProvider);
  if (source instanceof Uint8Array) return parse(source);
  const text = source instanceof URL ? fileURLToPath(source) : source;
  if (typeof text !== 'string') throw invalidOption('source', 'must be a path, PEM text or bytes');
  return text.includes('-----BEGIN') ? parse(text) : parseUserFile(text, 'ECH key file', parse);
}

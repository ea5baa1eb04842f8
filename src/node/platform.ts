import { createRequire } from 'node:module';
import type * as Zlib from 'node:zlib';
import type { CertificateCompressor, Platform } from '../tls/options.ts';
import { nodeProvider } from './crypto/provider.ts';

/** The default of 11 costs tens of milliseconds a chain, and saves only a few bytes more. */
const BROTLI_QUALITY = 5;

let loadedZlib: typeof Zlib | undefined;

const brotliCompressor: CertificateCompressor = {
  id: 2,
  compress: (data) =>
    zlib().brotliCompressSync(data, {
      params: {
        [zlib().constants.BROTLI_PARAM_QUALITY]: BROTLI_QUALITY,
        [zlib().constants.BROTLI_PARAM_SIZE_HINT]: data.length,
      },
    }),
  decompress: (data, length) => zlib().brotliDecompressSync(data, { maxOutputLength: length }),
};

const zlibCompressor: CertificateCompressor = {
  id: 1,
  compress: (data) => zlib().deflateSync(data),
  decompress: (data, length) => zlib().inflateSync(data, { maxOutputLength: length }),
};

/** What Node lends to the sans-I/O core. */
export const nodePlatform: Platform = {
  provider: nodeProvider,
  now: () => Date.now(),
  compressors: [brotliCompressor, zlibCompressor],
};

function zlib(): typeof Zlib {
  return (loadedZlib ??= createRequire(import.meta.url)('node:zlib') as typeof Zlib);
}

import { chmodSync, readFileSync } from 'node:fs';
import { copyDeclarations } from './scripts/copy-declarations.js';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
// Each is a name and the compiler's file for it, such as `['http', 'http/index.d.ts']`.
const entryPoints = Object.entries(exports)
  .filter(([, target]) => target.types)
  .map(([name, { types }]) => [name.slice(2) || 'index', types.replace('./dist/types/', '')]);
const inputs = entryPoints.map(([name, file]) => [name, `dist/${file.replace('.d.ts', '.js')}`]);

// Node takes about a millisecond to load a module, and the source has hundreds. So users get the
// compiler's output joined into a few chunks, unminified, with all entry points sharing one copy.
export default {
  input: { ...Object.fromEntries(inputs), cli: 'dist/cli/main.js' },
  platform: 'node',
  plugins: [
    { name: 'executable', writeBundle: ({ dir }) => chmodSync(`${dir}/cli.js`, 0o755) },
    {
      name: 'declarations',
      writeBundle: () => copyDeclarations(entryPoints.map(([, file]) => file)),
    },
  ],
  external: /^(?!dist\/|[./]|[A-Za-z]:[\\/])/,
  output: {
    dir: 'dist/bundle',
    cleanDir: true,
    chunkFileNames: 'chunk-[name].js',
    keepNames: true,
    comments: false,
    codeSplitting: {
      // What `import 'hushwire'` needs, in two pieces, as `hushwire/core` must get no Node module.
      groups: [
        {
          name: 'portable',
          test: /dist.(errors|codec|crypto(?!.(portable.(?!ml-kem)|hpke-library))|pki|tls|quic)/,
        },
        { name: 'node', test: /dist.node.(?!dns)/ },
      ],
    },
  },
};

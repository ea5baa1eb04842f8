import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';

/** Copies from dist/ to dist/types/ the declarations that `roots` need, which alone are shipped. */
export function copyDeclarations(roots) {
  rmSync('dist/types', { recursive: true, force: true });
  const needed = new Set(roots);
  for (const file of needed) {
    const folder = posix.dirname(file);
    const text = readFileSync(`dist/${file}`, 'utf8').replace(RELATIVE_IMPORT, (_, lead, path) => {
      needed.add(posix.join(folder, `${path}.d.ts`));
      // Not every tool that reads declarations takes an import that ends in `.ts`.
      return `${lead}${path}.js`;
    });
    mkdirSync(`dist/types/${folder}`, { recursive: true });
    writeFileSync(`dist/types/${file}`, text);
  }
}

const RELATIVE_IMPORT = /((?:from |import\()['"])(\.[^'"]*)\.[jt]s(?=['"])/g;

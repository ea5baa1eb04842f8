// Compiles each JavaScript and TypeScript block of README.md and docs/ against the package's types.
// A block may use the package's exports without importing them, and the names in docs-context.d.ts.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';
import { entryPoints, fail } from './support.js';

const FOLDER = resolve('build/docs-code');
const CODE_BLOCK = /^ *```(js|javascript|ts|typescript)\n(.*?)^ *```$/gms;

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER, { recursive: true });

const pages = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)];
const pageOf = new Map(pages.filter((page) => page.endsWith('.md')).flatMap(extractBlocks));
writeFileSync(`${FOLDER}/exports.d.ts`, await declareExports());

const program = ts.createProgram(
  [...pageOf.keys(), `${FOLDER}/exports.d.ts`, 'scripts/docs-context.d.ts'],
  {
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ESNext,
    lib: ['lib.esnext.d.ts'],
    types: ['node'],
    moduleDetection: ts.ModuleDetectionKind.Force,
    allowJs: true,
    checkJs: true,
    noEmit: true,
    skipLibCheck: true,
    // Examples are plain JavaScript, with no annotations and no checks for what they know is there.
    strict: false,
  },
);
// The JavaScript that a block imports is not under test.
const isChecked = ({ file }) => !file?.fileName.endsWith('.js') || pageOf.has(file.fileName);
const problems = ts
  .getPreEmitDiagnostics(program)
  .filter(isChecked)
  .map(({ file, start, messageText }) => {
    const line = file ? file.getLineAndCharacterOfPosition(start).line + 1 : 0;
    const place = `${pageOf.get(file?.fileName) ?? file?.fileName}:${line}`;
    return `${place}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
if (pageOf.size === 0) fail('Found no code in the docs');
if (problems.length > 0) fail(problems.join('\n'));
console.log(`${pageOf.size} blocks of code compile`);

/** Writes each block to a file in which its lines have the numbers that they have on the page. */
function extractBlocks(page) {
  const text = readFileSync(page, 'utf8');
  return [...text.matchAll(CODE_BLOCK)].map(({ 1: language, 2: code, index }) => {
    const line = text.slice(0, index).split('\n').length;
    const extension = language.startsWith('t') ? 'ts' : 'js';
    const file = `${FOLDER}/${page.replace('/', '-')}-${line}.${extension}`;
    writeFileSync(file, '\n'.repeat(line) + code);
    return [file, page];
  });
}

async function declareExports() {
  const declarations = new Map();
  for (const { name: entryPoint } of entryPoints) {
    for (const name of Object.keys(await import(entryPoint))) {
      if (name in globalThis || declarations.has(name)) continue;
      declarations.set(name, `const ${name}: typeof import('${entryPoint}').${name};`);
    }
  }
  return `export {};\ndeclare global {\n${[...declarations.values()].join('\n')}\n}\n`;
}

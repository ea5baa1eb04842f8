import { rmSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { build } from 'rolldown';
import ts from 'typescript';

const here = (path) => join(import.meta.dirname, path);
const SOURCE = here('../../src') + sep;

/** Builds one program for each target, in which every branch of src/ counts how often it is taken. */
export async function bundle(names, folder) {
  const files = [];
  let branches = 0;
  const plugin = {
    name: 'fuzz',
    resolveId(id, importer) {
      if (id.startsWith('fuzz:') || id === 'vitest') return id;
      // The decoder takes no provider, and real keys would stop every changed byte.
      if (importer?.startsWith(join(SOURCE, 'inspect')) && id.endsWith('node/crypto/provider.ts')) {
        return 'fuzz:provider';
      }
    },
    load(id) {
      const from = (path) => `from ${JSON.stringify(here(path))};`;
      // The tests' certificate maker tidies up with `afterAll`.
      if (id === 'vitest') return "export const afterAll = (tidy) => process.on('exit', tidy);";
      if (id === 'fuzz:provider') {
        return `export { provider as nodeProvider, provider as plainNodeProvider } ${from('blind.ts')}`;
      }
      if (!id.startsWith('fuzz:')) return undefined;
      const target = from(`targets/${id.slice('fuzz:'.length)}.ts`);
      return `import { fuzz } ${from('engine.ts')} import * as target ${target} fuzz(target);`;
    },
    transform(text, id) {
      if (!id.startsWith(SOURCE)) return undefined;
      const start = branches;
      const probed = instrument(id, text, () => branches++);
      files.push({ name: relative(SOURCE, id), start, end: branches });
      return `import { hits as $hits, caught as $caught } from ${JSON.stringify(here('probes.ts'))};${probed}`;
    },
  };
  await build({
    input: Object.fromEntries(names.map((name) => [name, `fuzz:${name}`])),
    // Packages go by their full address, so that the folder may be anywhere.
    external: (id) => id.startsWith('node:') || id.startsWith('file:'),
    platform: 'node',
    plugins: [plugin, { name: 'packages', resolveId: packageAddress }],
    logLevel: 'silent',
    output: { dir: folder, preserveModules: true, entryFileNames: entryName },
  });
  return {
    files,
    entry: (name) => join(folder, `${name}.mjs`),
    remove: () => rmSync(folder, { recursive: true }),
  };
}

function entryName({ isEntry, facadeModuleId }) {
  return isEntry ? `${facadeModuleId.slice('fuzz:'.length)}.mjs` : '[name].mjs';
}

function packageAddress(id) {
  return /^[@a-z][^:]*$/.test(id) ? { id: import.meta.resolve(id), external: true } : undefined;
}

const SHORT_CIRCUITS = ['&&', '||', '??'];

function instrument(path, text, nextBranch) {
  const insertions = [];
  const probe = () => `$hits[${nextBranch()}]++`;
  const wrap = (node, before, after) =>
    insertions.push([node.getStart(), before], [node.end, after]);

  function visit(node) {
    const { parent } = node;
    if (ts.isBlock(node)) {
      const caught = ts.isCatchClause(parent) && parent.variableDeclaration?.name.getText();
      insertions.push([node.getStart() + 1, `${probe()};${caught ? `$caught(${caught});` : ''}`]);
    } else if (ts.isCaseClause(node) || ts.isDefaultClause(node)) {
      insertions.push([node.statements.pos, `${probe()};`]);
    } else if (ts.isCatchClause(node) && !node.variableDeclaration) {
      insertions.push([node.block.getStart(), '($e) { $caught($e);'], [node.end, '}']);
    } else if (ts.isStatement(node) && isBody(node, parent)) {
      wrap(node, `{${probe()};`, '}');
    } else if (ts.isExpression(node) && isAlternative(node, parent)) {
      wrap(node, `(${probe()},`, ')');
    }
    ts.forEachChild(node, visit);
  }

  ts.forEachChild(ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true), visit);
  // Where several end at one place, the innermost must close first.
  const closes = (addition) => addition.length === 1;
  const ordered = insertions
    .map(([at, addition], index) => ({ at, addition, rank: closes(addition) ? -index : index }))
    .sort((a, b) => a.at - b.at || a.rank - b.rank);
  const pieces = ordered.map(
    ({ at, addition }, i) => text.slice(ordered[i - 1]?.at, at) + addition,
  );
  return pieces.join('') + text.slice(ordered.at(-1)?.at);
}

function isBody(node, parent) {
  if (ts.isIfStatement(parent)) return node !== parent.expression;
  return ts.isIterationStatement(parent, false) && node === parent.statement;
}

function isAlternative(node, parent) {
  if (ts.isConditionalExpression(parent)) return node !== parent.condition;
  if (ts.isArrowFunction(parent)) return node === parent.body;
  return (
    ts.isBinaryExpression(parent) &&
    node === parent.right &&
    SHORT_CIRCUITS.includes(parent.operatorToken.getText())
  );
}

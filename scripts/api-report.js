// Writes out every public name, with its members, and every flag of the command, and compares
// the text with docs/api-report.txt. With --update it writes that file instead.
import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import { describeCommand } from './command-report.js';
import { entryPoints, fail } from './support.js';

const REPORT = 'docs/api-report.txt';

const program = ts.createProgram(
  entryPoints.map(({ types }) => types),
  { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: ['node'] },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const exportsOf = new Map(
  entryPoints.map(({ name, types }) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(types));
    const symbols = checker.getExportsOfModule(module).map(resolveAlias);
    return [name, symbols.sort((a, b) => a.name.localeCompare(b.name, 'en'))];
  }),
);

const modules = await Promise.all(entryPoints.map(({ name }) => import(name)));
const values = new Set(modules.flatMap(Object.keys));

const report = [...describeEntryPoints(), '# The command\n', describeCommand()].join('\n');
if (process.argv.includes('--update')) writeFileSync(REPORT, report);
else if (report !== readFileSync(REPORT, 'utf8')) {
  spawnSync('diff', ['-u', REPORT, '-'], { input: report, stdio: ['pipe', 2, 2] });
  fail(`The public API differs from ${REPORT}. If that is meant: npm run api-report -- --update`);
}

const unexported = [...exportsOf].flatMap(([name]) => unexportedTypes(name));
if (unexported.length > 0) fail(unexported.join('\n'));

function* describeEntryPoints() {
  const firstSeenIn = new Map();
  for (const [name, symbols] of exportsOf) {
    yield `# ${name}\n`;
    for (const symbol of symbols) {
      if (firstSeenIn.has(symbol)) yield `${symbol.name}: as in ${firstSeenIn.get(symbol)}`;
      else yield* describe(symbol);
      if (!firstSeenIn.has(symbol)) firstSeenIn.set(symbol, name);
    }
    yield '';
  }
}

function describe(symbol) {
  const words = wordsOf(symbol);
  if (words) return [`type ${symbol.name} =`, ...words.map((word) => `  | '${word}'`)];
  const isTypeOnly = symbol.flags & ts.SymbolFlags.Class && !values.has(symbol.name);
  return symbol.declarations.map((each) => (isTypeOnly ? 'type-only ' : '') + print(each));
}

/** The members of a union of strings, which its declaration may only point to. */
function wordsOf(symbol) {
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  const isWords = type.isUnion() && type.types.every((member) => member.isStringLiteral());
  return isWords ? type.types.map(({ value }) => value).sort() : undefined;
}

function print(declaration) {
  const node = ts.isVariableDeclaration(declaration) ? declaration.parent.parent : declaration;
  return printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/^(export )?(declare )?/, '')
    .replace(/^ *#private;\n/m, '')
    .replace(/^ +/gm, (indent) => indent.slice(indent.length / 2));
}

/** A type that a signature mentions must be importable from the same entry point or the main one. */
function unexportedTypes(entryPoint) {
  const reachable = new Set(exportsOf.get(entryPoint));
  // The main entry point needs Node, so it is of no use to those who import the core.
  if (entryPoint !== 'hushwire/core') exportsOf.get('hushwire').forEach((s) => reachable.add(s));
  const problems = new Set();
  for (const user of exportsOf.get(entryPoint).filter((symbol) => !wordsOf(symbol))) {
    for (const symbol of user.declarations.flatMap(mentionedSymbols)) {
      if (reachable.has(symbol)) continue;
      problems.add(`${entryPoint}: ${user.name} mentions ${symbol.name}, which is not exported`);
    }
  }
  return [...problems];
}

function mentionedSymbols(node) {
  const name =
    (ts.isTypeReferenceNode(node) && node.typeName) ||
    (ts.isExpressionWithTypeArguments(node) && node.expression) ||
    (ts.isTypeQueryNode(node) && node.exprName) ||
    (ts.isImportTypeNode(node) && node.qualifier);
  const symbol = name && resolveAlias(checker.getSymbolAtLocation(name));
  const found = symbol && isOurs(symbol) ? [symbol] : [];
  node.forEachChild((child) => void found.push(...mentionedSymbols(child)));
  return found;
}

function isOurs(symbol) {
  if (symbol.flags & ts.SymbolFlags.TypeParameter) return false;
  return symbol.declarations?.some((d) => !d.getSourceFile().fileName.includes('/node_modules/'));
}

function resolveAlias(symbol) {
  return symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const read = (path) => readFileSync(path, 'utf8');
const filesIn = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));
/** What ends in an underscore is the prefix of many codes. */
const codesIn = (text) => text.match(/\bERR_[A-Z\d_]*[A-Z\d]\b/g) ?? [];

const pages = ['README.md', ...filesIn('docs', '.md')];
const raised = filesIn('src', '.ts').flatMap((path) => codesIn(read(path)));

test('the page of errors lists each code of the source once, and no other', () => {
  const firstCells = read('docs/errors.md').match(/^\|[^|]*/gm);
  expect(firstCells.flatMap(codesIn).sort()).toEqual([...new Set(raised)].sort());
});

test('no page mentions a code that the source does not have', () => {
  const mentioned = pages.flatMap((page) => codesIn(read(page)));
  expect(mentioned.filter((code) => !raised.includes(code))).toEqual([]);
});

test('each link between pages leads to a file, and to a heading that it has', () => {
  const broken = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

function anchorsOf(page) {
  return [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w\s-]/g, '')
      .replaceAll(' ', '-'),
  );
}

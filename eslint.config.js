import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

// A folder imports only from the folders before it.
const PORTABLE = ['codec', 'crypto', 'pki', 'tls', 'quic', 'h3', 'dns'];
const LAYERS = [...PORTABLE, 'node', 'http', 'transfer', 'inspect', 'cli'];

const noNode = { regex: '^node:', message: 'The portable core runs without Node.' };
const noFfi = { regex: '^koffi', message: 'All FFI stays in src/node/accel.' };

function importRules(layer, ...extra) {
  const later = LAYERS.slice(LAYERS.indexOf(layer) + 1);
  const upward = {
    regex: `^(\\.\\./)+(${[...later.map((name) => `${name}/`), '(core|dangerous)\\.ts'].join('|')})`,
    message: `src/${layer} imports only from the layers beneath it.`,
  };
  return { 'no-restricted-imports': ['error', { patterns: [upward, ...extra] }] };
}

const sansIo = 'The portable core takes time and randomness from its caller, and has no Node.';
const sansIoRules = {
  'no-restricted-globals': [
    'error',
    ...'Buffer process performance fetch setTimeout setInterval setImmediate require'
      .split(' ')
      .map((name) => ({ name, message: sansIo })),
  ],
  'no-restricted-properties': [
    'error',
    { object: 'Date', property: 'now', message: sansIo },
    { object: 'Math', property: 'random', message: sansIo },
  ],
  'no-restricted-syntax': [
    'error',
    { selector: 'NewExpression[callee.name="Date"][arguments.length=0]', message: sansIo },
    { selector: 'ImportExpression[source.value=/^node:/]', message: sansIo },
  ],
};

export default defineConfig(
  { ignores: ['dist', 'build'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.ts'], extends: [typescript.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
    },
  },
  LAYERS.map((layer) => ({
    files: [`src/${layer}/**/*.ts`],
    rules: PORTABLE.includes(layer)
      ? { ...importRules(layer, noNode, noFfi), ...sansIoRules }
      : importRules(layer, noFfi),
  })),
  { files: ['src/node/accel/**/*.ts'], rules: importRules('node') },
  {
    files: ['src/cli/**/*.ts'],
    rules: { 'no-restricted-imports': ['error', { patterns: [noFfi] }] },
  },
);

import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders and files of src/. Each may import from those before it in this list, never from those after. */
const layers = [
  'core/',
  'package.ts',
  'solvers/',
  'predictors/',
  'formats/',
  'storage/',
  'schemas/',
  'report/',
  'calibration/',
  'tasks/',
  'coordinators/',
  'workers/',
  'http/',
  'config.ts',
  'preload.ts',
  'server.ts',
  'commands/',
  'cli.ts',
];
/** Likewise for the top-level folders: tests may use benchmarks, both may use scripts, and all may use src/. */
const folders = ['src/', 'scripts/', 'bench/', 'test/'];
const outsideCore = [
  'node:*',
  'fastify',
  'glpk.js*',
  'cvxjs',
  'highs',
  'onnxruntime-node',
  'ioredis',
  'lmdb',
];

const filesOf = (path) => (path.endsWith('/') ? `${path}**` : path);
const forbid = (...restrictions) => ({ 'no-restricted-syntax': ['error', ...restrictions] });
const methodByName = {
  selector:
    "BinaryExpression[right.type='Literal'][right.value=/^[a-z]+$/]:matches([left.name='method'], [left.property.name='method'])",
  message: 'Ask what the method declares, with methodOf, and not for its name.',
};

/** Forbids a file to import any of `paths`: by import or export, in a type, or through import(). */
function inwardOnly(path, paths) {
  const upward = path.endsWith('/') ? '([.][.]/)+' : '[.][.]?/';
  const source = `^${upward}(${paths.join('|').replaceAll('.ts', '[.]js')})`.replaceAll('/', '\\x2f');
  const message = 'Imports point inward: see the order in eslint.config.js.';
  return {
    files: [filesOf(path)],
    rules: forbid(
      { selector: `[source.value=/${source}/]`, message },
      ...(path.startsWith('src/') ? [methodByName] : []),
    ),
  };
}

const unlisted = forbid({
  selector: 'Program',
  message: 'Add this folder or file to the layers in eslint.config.js.',
});
const pureCore = { patterns: [{ group: outsideCore, message: 'core/ has no I/O and no solver.' }] };
const importRules = [
  { files: ['src/**'], rules: unlisted },
  ...layers.map((layer, at) => inwardOnly(`src/${layer}`, [...layers.slice(at + 1), ...folders.slice(1)])),
  ...folders.slice(1, -1).map((folder, at) => inwardOnly(folder, folders.slice(at + 2))),
  { files: ['src/core/**'], rules: { 'no-restricted-imports': ['error', pureCore] } },
];

export default defineConfig(
  { ignores: ['dist', '**/.venv'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }] },
  },
  {
    files: ['src/**/*.ts', 'scripts/**/*.ts', 'bench/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/no-unsafe-assignment': 'error',
      '@typescript-eslint/no-unsafe-member-access': 'error',
      '@typescript-eslint/no-unsafe-return': 'error',
    },
  },
  importRules,
);

import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** Imports point inward: a layer may use those before it in this list, never those after. */
const layers = ['core', 'solvers', 'predictors', 'formats', 'storage', 'api', 'services', 'workers', 'http'];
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

const layerRules = layers.slice(0, -1).map((layer, index) => ({
  files: [`src/${layer}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          { regex: `^(\\.\\./)+(${layers.slice(index + 1).join('|')})/`, message: 'Imports point inward.' },
          ...(layer === 'core' ? [{ group: outsideCore, message: 'core/ has no I/O and no solver.' }] : []),
        ],
      },
    ],
  },
}));

/** Likewise for the folders: tests may use benchmarks, both may use scripts, and all may use the product. */
const folders = ['src', 'scripts', 'bench', 'test'];

// This is typescript-eslint's copy of the rule, since a second setting of the other would replace a layer's.
const folderRules = folders.slice(0, -1).map((folder, index) => ({
  files: [`${folder}/**`],
  rules: {
    '@typescript-eslint/no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${folders.slice(index + 1).join('|')})/`,
            message: 'Imports point inward. A helper that several folders share goes in scripts/harness/.',
          },
        ],
      },
    ],
  },
}));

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
  layerRules,
  folderRules,
);

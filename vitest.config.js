import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const dist = fileURLToPath(new URL('dist/', import.meta.url));

export default defineConfig(({ mode }) => ({
  // `npm test` has just built, so its tests import the build. Node runs that directly, which is faster than the
  // source through Vitest's module runner.
  resolve: { alias: mode === 'built' ? [{ find: /^(\.\.\/)+src\//, replacement: dist }] : [] },
  test: {
    include: ['test/**/*.test.ts'],
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Many tests spend their time waiting on a service.
    maxWorkers: availableParallelism() + 1,
  },
}));

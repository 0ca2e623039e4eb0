import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const dist = fileURLToPath(new URL('dist/', import.meta.url));

const SLOW_FILES = /\/(python|jobs|workers|replicas|pages|prometheus|examples)\.test\.ts$/;

/** Starts the slow files first, so that none of them runs alone at the end with a core idle. */
class SlowFilesFirst extends BaseSequencer {
  async sort(files) {
    const isSlow = (file) => Number(SLOW_FILES.test(file.moduleId));
    return (await super.sort(files)).sort((a, b) => isSlow(b) - isSlow(a));
  }
}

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
    sequence: { sequencer: SlowFilesFirst },
  },
}));

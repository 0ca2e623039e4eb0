/** Regenerates the tables and pictures of bench/results/paper.md: `npm run paper -- --help`. */
import { experimentCommand, type Parts, runParts } from '../experiment/command.js';
import { betterPredictor } from './better-predictor.js';
import { dimensionBands, modelBands } from './line.js';
import { moreData } from './more-data.js';
import { tables } from './tables.js';
import { timings } from './timings.js';

const parts: Parts = {
  timings,
  'shortest-path': (experiment) => tables(experiment, 'shortest-path'),
  knapsack: (experiment) => tables(experiment, 'knapsack'),
  'figure-2': modelBands,
  'figure-3': betterPredictor,
  'figure-4': moreData,
  'figure-5': dimensionBands,
};

await runParts(experimentCommand('paper', Object.keys(parts)).parse(), parts);

/** Regenerates the figures of bench/results/methods.md, and the other pages' on real prices and loads: `npm run methods -- --help`. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { type Experiment, experimentCommand, type Parts, runParts } from '../experiment/command.js';
import { comparison } from './comparison.js';
import { conceptsPicture } from './concepts.js';
import { demand, demandSplits } from './demand.js';
import { monitorOnPrices } from './drift.js';
import { pjmFolder } from './pjm-folder.js';
import { freshSplits } from './splits.js';
import { bothStores } from './stores.js';
import { timeOrder } from './time-order.js';

const ON_PRICES = {
  splits: freshSplits,
  stores: bothStores,
  monitor: monitorOnPrices,
  'time-order': timeOrder,
};

const ON_DEMAND = { demand, 'demand-splits': demandSplits };

const command = experimentCommand('methods', [
  'comparison',
  'concepts',
  ...Object.keys({ ...ON_PRICES, ...ON_DEMAND }),
])
  .option(
    '--pjm <path>',
    'the PJM prices: battery_storage/storage_data.csv of locuslab/e2e-model-learning, or a folder with battery.json, shuffled/, by-date/ and long-run/ (default: the shortest path alone)',
    (path) => {
      try {
        return pjmFolder(path);
      } catch (error) {
        throw new InvalidArgumentError(error instanceof Error ? error.message : String(error));
      }
    },
  )
  .option('--load <folder>', 'the PJM loads, in shuffled/ and by-date/, with cover.json and dispatch.json')
  .parse();
const { pjm, load, only } = command.opts<{ pjm?: string; load?: string; only?: string[] }>();

const parts: Parts = { concepts: conceptsPicture, comparison: (experiment) => comparison(experiment, pjm) };
const needingData = [
  { runs: ON_PRICES, folder: pjm, data: 'prices', flag: '--pjm' },
  { runs: ON_DEMAND, folder: load, data: 'loads', flag: '--load' },
];
for (const { runs, folder, data, flag } of needingData) {
  for (const [name, run] of Object.entries(runs)) {
    if (folder !== undefined) parts[name] = (experiment: Experiment) => run(experiment, folder);
    else if (only?.includes(name))
      command.error(`${name} runs on the PJM ${data}. Give their path as ${flag}.`);
  }
}
if (pjm !== undefined && only === undefined && !existsSync(join(pjm, 'long-run'))) {
  console.error(`${pjm} has no long-run/, so time-order is left out.`);
  delete parts['time-order'];
}
await runParts(command, parts);

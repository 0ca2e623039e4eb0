/** Regenerates the figures of docs/choosing-a-method.md, and the other pages' on real prices: `npm run methods -- --help`. */
import { type Experiment, experimentCommand, type Parts, runParts } from '../experiment/command.js';
import { comparison } from './comparison.js';
import { monitorOnPrices } from './drift.js';
import { freshSplits } from './splits.js';
import { bothStores } from './stores.js';
import { timeOrder } from './time-order.js';

const ON_PRICES = {
  splits: freshSplits,
  stores: bothStores,
  monitor: monitorOnPrices,
  'time-order': timeOrder,
};

const command = experimentCommand('methods', ['comparison', ...Object.keys(ON_PRICES)])
  .option(
    '--pjm <folder>',
    'the PJM prices, in shuffled/, by-date/ and long-run/ (default: the shortest path alone)',
  )
  .parse();
const { pjm, only } = command.opts<{ pjm?: string; only?: string[] }>();

const parts: Parts = { comparison: (experiment) => comparison(experiment, pjm) };
for (const [name, run] of Object.entries(ON_PRICES)) {
  if (pjm !== undefined) parts[name] = (experiment: Experiment) => run(experiment, pjm);
  else if (only?.includes(name)) command.error(`${name} runs on the PJM prices. Give their folder as --pjm.`);
}
await runParts(command, parts);

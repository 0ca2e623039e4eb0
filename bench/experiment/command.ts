import { Command, Option } from 'commander';
import { spawnService } from '../../scripts/harness/service.js';
import { Api } from './api.js';
import { Pages } from './pages.js';
import { FULL, type Size, SMOKE } from './size.js';

export interface Experiment {
  api: Api;
  pages: Pages;
  size: Size;
  /** The folder of the paper's data; without it, data is generated from `seed`. */
  data?: string;
  seed: number;
}

export type Parts = Record<string, (experiment: Experiment) => Promise<void>>;

interface Flags {
  data?: string;
  only?: string[];
  out?: string;
  seed: string;
  smoke?: boolean;
}

/** The options that `npm run paper` and `npm run methods` share. */
export function experimentCommand(name: string, parts: string[]): Command {
  return new Command(`npm run ${name} --`)
    .option('--data <folder>', "the paper's data, in shortest-path/ and knapsack/ (default: generate some)")
    .addOption(new Option('--only <parts...>', 'run these parts alone').choices(parts))
    .option('--out <folder>', 'where the pages and pictures go (default: where they are)')
    .option('--seed <number>', 'seeds the generated data and the draws', '1')
    .option('--smoke', 'every step on very little data; needs --out');
}

/** Runs the parts that a parsed command asks for, in order, against a service of their own. */
export async function runParts(command: Command, parts: Parts): Promise<void> {
  const { data, only, out, seed, smoke } = command.opts<Flags>();
  if (!/^\d{1,9}$/.test(seed))
    command.error(`--seed is "${seed}". Give a whole number of up to nine digits.`);
  if (smoke && out === undefined)
    command.error('--smoke would overwrite the published figures. Give --out too.');
  const service = await spawnService();
  try {
    const [api, pages] = [new Api(service.url), new Pages(out)];
    const experiment = { api, pages, size: smoke ? SMOKE : FULL, data, seed: Number(seed) };
    for (const [name, run] of Object.entries(parts)) {
      if (only?.includes(name) ?? true) await run(experiment);
    }
  } catch (error) {
    console.error(error instanceof Error ? error.message : error);
    process.exitCode = 1;
  } finally {
    await service.stop();
  }
}

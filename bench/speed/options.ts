import { Command, InvalidArgumentError, Option } from 'commander';
import { availableParallelism } from 'node:os';
import { type EntrantName, OURS, VARIANTS } from './contest.js';
import { PEERS } from './peer.js';
import { type WorkloadName, WORKLOADS } from './catalogue.js';
import type { Method } from './workloads.js';

export interface Options {
  quick?: true;
  soak?: true;
  workloads?: WorkloadName[];
  methods: Method[];
  contenders?: EntrantName[];
  workers: number;
  rounds: number;
  seconds: number;
  warmUp: number;
  solves: number;
}

function listOption(flags: string, description: string, choices: string[]): Option {
  return new Option(flags, `${description}, comma-separated: ${choices.join(', ')}`).argParser((text) => {
    const names = text.split(',');
    if (names.every((name) => choices.includes(name))) return [...new Set(names)];
    throw new InvalidArgumentError(`Choose among ${choices.join(', ')}.`);
  });
}

function positive(text: string): number {
  if (Number(text) > 0 && Number.isFinite(Number(text))) return Number(text);
  throw new InvalidArgumentError('It must be a positive number.');
}

function count(text: string): number {
  if (Number.isInteger(positive(text))) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

export function readOptions(): Options {
  const methods = ['box', 'ellipsoid', 'decision'];
  return new Command('npm run bench --')
    .description('Measures this service against two FastAPI services. bench/results/speed.md has the method.')
    .addOption(
      new Option(
        '--quick',
        'The shortest path only; the last line is our throughput over each peer’s',
      ).conflicts(['workloads', 'soak']),
    )
    .addOption(new Option('--soak', 'Memory over many solves, on two workers').implies({ workers: 2 }))
    .addOption(listOption('--workloads <names>', 'Workloads', Object.keys(WORKLOADS)))
    .addOption(listOption('--methods <names>', 'Methods', methods).default(methods))
    .addOption(listOption('--contenders <names>', 'Services', [OURS, ...PEERS, ...VARIANTS]))
    .option('--workers <count>', 'Workers of each service', count, availableParallelism())
    .option('--rounds <count>', 'Turns of each service', count, 3)
    .option('--seconds <seconds>', 'Of load in each turn', positive, 2)
    .option('--warm-up <seconds>', 'Of load before the first turn', positive, 3)
    .option('--solves <count>', 'For --soak', count, 100_000)
    .parse()
    .opts<Options>();
}

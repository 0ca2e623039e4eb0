import { mean, norm } from '../../src/core/vector.js';
import type { Decision } from '../experiment/api.js';
import type { Experiment } from '../experiment/command.js';
import { fixed, percent, whole } from '../experiment/pages.js';
import { markdownTable } from '../tables.js';
import { type Step, withProgress } from '../experiment/progress.js';
import { joined } from '../experiment/samples.js';
import { type Asked, nearestNeighbours } from './baselines.js';
import { type Benchmark, describeSource, loadBenchmark } from './benchmarks.js';
import type { BenchmarkName } from './recipes.js';
import { published, type PublishedMethod } from './published.js';
import { calibrated, decide, decideContextFree, decideTrusting, setsOf } from './trial.js';
import { coverages, type Risk, riskOf } from './value-at-risk.js';

const SERVED = ['Box', 'Ellipsoid'] as const;
const MEASURED = [...SERVED, 'Context-free', 'kNN'] as const;
const QUOTED = ['DCC', 'IDCC'] as const;

interface Cell extends Risk {
  /** For each test context. */
  coverages: number[];
}

type Row = Record<(typeof MEASURED)[number], Cell> & { level: number; trusting: Risk; scales: string[] };

async function measure({ api, size }: Experiment, benchmark: Benchmark, step: Step): Promise<Row[]> {
  const { draws, sign, test } = benchmark;
  const all = joined(benchmark.train, benchmark.validation);
  const cellOf = async (asked: Asked[], decisions: Decision[]): Promise<(level: number) => Cell> => {
    const covered = coverages(draws, await setsOf(api, asked));
    return (level) => ({ ...riskOf(draws, decisions, level, sign), coverages: covered });
  };
  const tried = async (asked: Asked[], shape: 'box' | 'ellipsoid'): ReturnType<typeof cellOf> =>
    cellOf(asked, await decide(api, benchmark, asked, shape));

  step('kNN');
  const neighbours = await tried(await nearestNeighbours(api, all, test.z), 'ellipsoid');
  const trusting = await decideTrusting(api, benchmark, await api.predict(benchmark.name, test.z));
  const rows = [];
  for (const level of size.levels) {
    step(`box at ${level}`);
    const box = await calibrated(api, benchmark, { method: 'box', coverage: level });
    const Box = (await tried([box], 'box'))(level);
    step(`ellipsoid at ${level}`);
    const ellipsoid = await calibrated(api, benchmark, { method: 'ellipsoid', coverage: level });
    const Ellipsoid = (await tried([ellipsoid], 'ellipsoid'))(level);
    const free = await decideContextFree(api, benchmark, all, level);
    rows.push({
      level,
      Box,
      Ellipsoid,
      'Context-free': {
        ...riskOf(draws, free.decisions, level, sign),
        coverages: coverages(draws, free.sets),
      },
      kNN: neighbours(level),
      trusting: riskOf(draws, trusting, level, sign),
      scales: [box.scale, ellipsoid.scale],
    });
  }
  return rows;
}

/** Of a measured coverage about the level: from the rows that set η, and from the choice of test contexts. */
function standardError({ validation }: Benchmark, level: number, covered: number[]): number {
  const centre = mean(covered);
  const ofContexts = norm(covered.map((share) => share - centre)) / covered.length;
  return Math.hypot(Math.sqrt((level * (1 - level)) / (validation.z.length / 2)), ofContexts);
}

function describe(benchmark: Benchmark, rows: Row[]): string[] {
  const { name, isPapersData } = benchmark;
  const compared = (
    figure: 'valueAtRisk' | 'coverage',
    row: Row,
    show: (value: number) => string,
    valueOf: (cell: Cell) => number,
  ): string[] => {
    const quote = (method: PublishedMethod): string =>
      `(${show(published(name, figure, method, row.level))})`;
    return [
      ...MEASURED.map((method) => `${show(valueOf(row[method]))} ${quote(method)}`),
      ...QUOTED.map(quote),
    ];
  };
  const change = (row: Row, method: (typeof SERVED)[number]): string => {
    const theirs = published(name, 'valueAtRisk', method, row.level);
    const share = (row[method].valueAtRisk - theirs) / Math.abs(theirs);
    return `${share > 0 ? '+' : ''}${fixed(100 * share, 2)}%`;
  };
  const errorsOff = (row: Row, method: (typeof SERVED)[number]): string => {
    const covered = row[method].coverages;
    return fixed((mean(covered) - row.level) / standardError(benchmark, row.level, covered), 1);
  };
  const changes = isPapersData ? SERVED : [];
  return [
    `${describeSource(benchmark)} Published figures are in brackets${isPapersData ? '' : ', and their VaR is not comparable'}.`,
    '**Mean VaR.** Lower is better.',
    markdownTable(
      ['Level', ...MEASURED, ...QUOTED, 'Trusting', ...changes.map((method) => `${method} vs paper`)],
      rows.map((row) => [
        row.level,
        ...compared('valueAtRisk', row, whole, (cell) => cell.valueAtRisk),
        whole(row.trusting.valueAtRisk),
        ...changes.map((method) => change(row, method)),
      ]),
    ),
    '**Set coverage.** The last column is its distance from the level in standard errors, for the box and the ellipsoid.',
    markdownTable(
      ['Level', ...MEASURED, ...QUOTED, 'Off by'],
      rows.map((row) => [
        row.level,
        ...compared(
          'coverage',
          row,
          (value) => fixed(value, 2),
          (cell) => mean(cell.coverages),
        ),
        SERVED.map((method) => errorsOff(row, method)).join(', '),
      ]),
    ),
    '**Mean bound,** how often it held, and the scales that `auto` chose for the box and the ellipsoid.',
    markdownTable(
      ['Level', ...MEASURED, 'Trusting', 'Scales'],
      rows.map((row) => [
        row.level,
        ...[...MEASURED.map((method) => row[method]), row.trusting].map(
          ({ meanBound, boundHeld }) => `${whole(meanBound)}, ${percent(boundHeld)}`,
        ),
        row.scales.join(', '),
      ]),
    ),
  ];
}

/** Table 1 or Table 2. */
export async function tables(experiment: Experiment, name: BenchmarkName): Promise<void> {
  const paragraphs = await withProgress(name, 2 + 2 * experiment.size.levels.length, async (step) => {
    step('data');
    const benchmark = await loadBenchmark(experiment, name);
    return describe(benchmark, await measure(experiment, benchmark, step));
  });
  await experiment.pages.fill('paper.md', name, paragraphs);
}

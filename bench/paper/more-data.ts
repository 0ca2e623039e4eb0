import * as Plot from '@observablehq/plot';
import type { Api, Decision } from '../experiment/api.js';
import type { Experiment } from '../experiment/command.js';
import { whole } from '../experiment/pages.js';
import { markdownTable } from '../tables.js';
import { svgOf } from '../experiment/picture.js';
import { withProgress } from '../experiment/progress.js';
import { joined, sliced } from '../experiment/samples.js';
import { nearestNeighbours } from './baselines.js';
import { type Benchmark, describeSource, loadBenchmark } from './benchmarks.js';
import { kernelRidge } from './predictors/kernel-ridge.js';
import { calibratedOn, decide, decideContextFree, decideTrusting, FIGURE_LEVEL } from './trial.js';
import { riskOf } from './value-at-risk.js';

/** kNN makes a calibration for each context, at each size. */
const MOST_CONTEXTS = 200;
const METHODS = ['Box', 'Ellipsoid', 'Trusting', 'kNN', 'Context-free'] as const;

async function decisionsFrom(
  api: Api,
  benchmark: Benchmark,
  rowCount: number,
): Promise<Record<(typeof METHODS)[number], Decision[]>> {
  const contexts = benchmark.test.z;
  const [train, validation] = [
    sliced(benchmark.train, 0, 0.6 * rowCount),
    sliced(benchmark.validation, 0, 0.4 * rowCount),
  ];
  const all = joined(train, validation);
  const predict = kernelRidge(train);
  const served = async (method: 'box' | 'ellipsoid'): Promise<Decision[]> =>
    decide(api, benchmark, [await calibratedOn(api, method, predict, validation, contexts)], method);
  return {
    Box: await served('box'),
    Ellipsoid: await served('ellipsoid'),
    Trusting: await decideTrusting(api, benchmark, contexts.map(predict)),
    kNN: await decide(api, benchmark, await nearestNeighbours(api, all, contexts), 'ellipsoid'),
    'Context-free': (await decideContextFree(api, benchmark, all, FIGURE_LEVEL)).decisions,
  };
}

/** Figure 4: each method's VaR on the shortest path, as the rows grow. */
export async function moreData(experiment: Experiment): Promise<void> {
  const { api, pages, size } = experiment;
  const paragraphs = await withProgress('figure-4', 1 + size.rowCounts.length, async (step) => {
    step('data');
    const full = await loadBenchmark(experiment, 'shortest-path');
    const benchmark = {
      ...full,
      test: sliced(full.test, 0, MOST_CONTEXTS),
      draws: full.draws.slice(0, MOST_CONTEXTS),
    };
    const rows = [];
    for (const rowCount of size.rowCounts) {
      step(`${rowCount} rows`);
      const decisions = await decisionsFrom(api, benchmark, rowCount);
      rows.push(
        METHODS.map((method) => ({
          rowCount,
          method,
          ...riskOf(benchmark.draws, decisions[method], FIGURE_LEVEL, benchmark.sign),
        })),
      );
    }
    const svg = svgOf(
      {
        height: 360,
        inset: 12,
        grid: true,
        x: { type: 'log', label: 'Rows, to train and to calibrate', ticks: size.rowCounts, tickFormat: 'd' },
        y: { label: `Mean VaR at ${FIGURE_LEVEL}` },
        marks: [
          Plot.line(rows.flat(), { x: 'rowCount', y: 'valueAtRisk', stroke: 'method', marker: 'circle' }),
        ],
      },
      [...METHODS],
    );
    return [
      describeSource(benchmark),
      pages.picture('figure-4', "Each method's VaR against the number of rows", svg),
      markdownTable(
        ['Rows', ...METHODS],
        rows.map((row) => [row[0].rowCount, ...row.map(({ valueAtRisk }) => whole(valueAtRisk))]),
      ),
    ];
  });
  await pages.fill('paper.md', 'figure-4', paragraphs);
}

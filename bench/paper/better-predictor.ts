import * as Plot from '@observablehq/plot';
import type { Experiment } from '../experiment/command.js';
import { whole } from '../experiment/pages.js';
import { markdownTable } from '../tables.js';
import { COLOURS, svgOf } from '../experiment/picture.js';
import { withProgress } from '../experiment/progress.js';
import { describeSource, loadBenchmark } from './benchmarks.js';
import { TRAINERS } from './predictors/index.js';
import { meanSquaredError } from './predictors/standard.js';
import { calibratedOn, decide, FIGURE_LEVEL } from './trial.js';
import { riskOf } from './value-at-risk.js';

/** Figure 3: the box's VaR on the shortest path, against the error of its predictor. */
export async function betterPredictor(experiment: Experiment): Promise<void> {
  const { api, pages } = experiment;
  const trainers = Object.entries(TRAINERS);
  const paragraphs = await withProgress('figure-3', 1 + trainers.length, async (step) => {
    step('data');
    const benchmark = await loadBenchmark(experiment, 'shortest-path');
    const { train, validation, test, draws, sign } = benchmark;
    const points = [];
    for (const [name, trainer] of trainers) {
      step(name);
      const predict = trainer(train);
      const asked = await calibratedOn(api, 'box', predict, validation, test.z);
      const risk = riskOf(draws, await decide(api, benchmark, [asked], 'box'), FIGURE_LEVEL, sign);
      points.push({ name, error: meanSquaredError(test.z.map(predict), test.costs), ...risk });
    }
    const place = { x: 'error', y: 'valueAtRisk' };
    const svg = svgOf({
      height: 320,
      inset: 16,
      insetLeft: 40,
      grid: true,
      x: { type: 'log', nice: true, label: 'Mean squared error, from the true mean cost' },
      y: { nice: true, label: `Mean VaR at ${FIGURE_LEVEL}` },
      marks: [
        Plot.dot(points, { ...place, r: 5, fill: COLOURS[0] }),
        Plot.text(points, { ...place, text: 'name', dy: -14 }),
      ],
    });
    return [
      describeSource(benchmark),
      pages.picture('figure-3', "The box's VaR against its predictor's error", svg),
      markdownTable(
        ['Predictor', 'Mean squared error', 'Mean VaR', 'Mean bound'],
        points.map(({ name, error, valueAtRisk, meanBound }) => [
          name,
          ...[error, valueAtRisk, meanBound].map(whole),
        ]),
      ),
    ];
  });
  await pages.fill('paper.md', 'figure-3', paragraphs);
}

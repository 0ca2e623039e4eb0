import type { Api, Decision, Fields, Rows } from '../experiment/api.js';
import type { Samples } from '../experiment/samples.js';
import { type Asked, contextFree } from './baselines.js';
import type { Benchmark } from './benchmarks.js';
import type { Predictor } from './predictors/standard.js';
import type { CostSet } from './value-at-risk.js';

/** The paper does not state the level of Figures 3 and 4. */
export const FIGURE_LEVEL = 0.8;

/** The paper's split: the first half of the rows fits the shape, and the second sets η. */
export const PAPERS_SPLIT = { shuffle: false };

/** Calibrates the benchmark's own predictor, with every other setting at its default. */
export async function calibrated(
  api: Api,
  benchmark: Benchmark,
  settings: Fields,
): Promise<Asked & { scale: string }> {
  const { name, validation, test } = benchmark;
  const { id, scale } = await api.calibrate({ model: name, ...validation, split: PAPERS_SPLIT, ...settings });
  return { calibration: id, cases: test.z.map((z) => ({ z })), scale: scale?.kind ?? '' };
}

/** A decision for each test context, for each problem in turn. */
export async function decide(
  api: Api,
  benchmark: Benchmark,
  asked: Asked[],
  shape: 'box' | 'ellipsoid',
): Promise<Decision[]> {
  const items = asked.flatMap(({ calibration, cases }) => cases.map((one) => ({ calibration, ...one })));
  // The grid's vertices are binary already, and the box's optimum is a vertex.
  const integer = benchmark.isBinary && shape === 'ellipsoid';
  const decisions = [];
  for (const problem of benchmark.problems) {
    decisions.push(
      ...(await api.solveAll({ problem: integer ? { ...problem, integer, upper: 1 } : problem }, items)),
    );
  }
  return decisions;
}

export async function decideTrusting(
  api: Api,
  { problems }: Benchmark,
  predictions: Rows,
): Promise<Decision[]> {
  const decisions = [];
  for (const problem of problems) decisions.push(...(await api.solveTrusting(problem, predictions)));
  return decisions;
}

export async function setsOf(api: Api, asked: Asked[]): Promise<CostSet[]> {
  const sets = [];
  for (const { calibration, cases } of asked) sets.push(...(await api.sets(calibration, cases)));
  return sets;
}

/** The same for a predictor that runs here, whose predictions are sent with each row. */
export async function calibratedOn(
  api: Api,
  method: string,
  predict: Predictor,
  validation: Samples,
  contexts: Rows,
): Promise<Asked> {
  const predictions = validation.z.map(predict);
  const { id } = await api.calibrate({
    method,
    coverage: FIGURE_LEVEL,
    ...validation,
    predictions,
    split: PAPERS_SPLIT,
  });
  return { calibration: id, cases: contexts.map((z) => ({ z, prediction: predict(z) })) };
}

/** The context-free baseline's one set, and so its one decision for each problem, repeated for every context. */
export async function decideContextFree(
  api: Api,
  benchmark: Benchmark,
  samples: Samples,
  level: number,
): Promise<{ sets: CostSet[]; decisions: Decision[] }> {
  const asked = [await contextFree(api, samples, level)];
  const repeated = <Item>(items: Item[]): Item[] => items.flatMap((item) => benchmark.test.z.map(() => item));
  return {
    sets: repeated(await setsOf(api, asked)),
    decisions: repeated(await decide(api, benchmark, asked, 'ellipsoid')),
  };
}

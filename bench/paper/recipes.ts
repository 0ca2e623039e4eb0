import { normal, type Random } from '../../src/core/random.js';
import { dot, sum } from '../../src/core/vector.js';
import type { Rows } from '../experiment/api.js';
import { type Distribution, times } from '../experiment/samples.js';

export type BenchmarkName = 'shortest-path' | 'knapsack';

export type DenseProblem = { A: Rows; b: number[]; sense?: 'max'; relations?: '<='; upper?: number };

/** A mean cost is a function of one entry of Θz, for a random 0-1 matrix Θ. */
interface Recipe {
  costCount: number;
  /** A cost is its mean times a uniform draw within this of 1. */
  noise: number;
  testCount: number;
  feature(random: Random): number;
  meanCost(signal: number): number;
  problems(random: Random): DenseProblem[];
}

const FEATURES = 10;
const IRRELEVANT_FEATURES = 2;
const GRID_SIDE = 5;

/** One unit flows from the top left corner to the bottom right, along edges that go right or down. */
export function gridProblem(side: number): DenseProblem {
  const nodes = times(side * side, (node) => node);
  const edges = nodes.flatMap((node) => [
    ...(node % side < side - 1 ? [[node, node + 1]] : []),
    ...(node + side < nodes.length ? [[node, node + side]] : []),
  ]);
  return {
    A: nodes.map((node) => edges.map(([from, to]) => Number(from === node) - Number(to === node))),
    b: nodes.map((node) => Number(node === 0) - Number(node === nodes.length - 1)),
  };
}

function knapsackProblem(items: number, random: Random): DenseProblem {
  const prices = times(items, () => 1 + Math.floor(1000 * random()));
  const dearest = Math.max(...prices);
  const most = sum(prices) - random() * dearest;
  return { sense: 'max', A: [prices], b: [dearest + random() * (most - dearest)], relations: '<=', upper: 1 };
}

export const RECIPES: Record<BenchmarkName, Recipe> = {
  'shortest-path': {
    costCount: 2 * GRID_SIDE * (GRID_SIDE - 1),
    noise: 0.25,
    testCount: 500,
    feature: normal,
    meanCost: (signal) => (signal / Math.sqrt(FEATURES) + 3) ** 5 + 1,
    problems: () => [gridProblem(GRID_SIDE)],
  },
  knapsack: {
    costCount: 20,
    noise: 0.2,
    testCount: 100,
    feature: (random) => 4 * random(),
    meanCost: (signal) => signal ** 2,
    problems: (random) => times(10, () => knapsackProblem(20, random)),
  },
};

/** Draws Θ, and gives the cases that follow from it: as they are seen, and with their mean costs. */
export function drawDistributions(
  name: BenchmarkName,
  random: Random,
): Record<'noisy' | 'exact', Distribution> {
  const { costCount, noise, feature, meanCost } = RECIPES[name];
  const theta = times(costCount, () =>
    times(FEATURES, (column) => Number(column < FEATURES - IRRELEVANT_FEATURES && random() < 0.5)),
  );
  const withNoise = (spread: number): Distribution => ({
    drawFeatures: (random) => times(FEATURES, () => feature(random)),
    drawCosts: (z, random) => theta.map((on) => meanCost(dot(on, z)) * (1 + spread * (2 * random() - 1))),
  });
  return { noisy: withNoise(noise), exact: withNoise(0) };
}

import { DEFAULT_GAP } from '../../src/core/problem/solution.js';
import type { Triplets } from '../../src/core/problem/sparse.js';
import { normal, type Random, seededRandom } from '../../src/core/random.js';
import { dot } from '../../src/core/vector.js';
import { type Distribution, type Samples, times } from '../experiment/samples.js';
import { fullKernelRidgeOnnx } from '../paper/predictors/kernel-ridge.js';
import { type BenchmarkName, drawDistributions, RECIPES } from '../paper/recipes.js';
import { leastSquaresModel } from './models.js';

export type Method = 'box' | 'ellipsoid' | 'decision';

type Relation = '=' | '<=';

/** The part of the API's problem that the peers understand too. Variables are at least 0. */
export interface WorkloadProblem {
  A: Triplets;
  b: number[];
  /** One for each row only where there is recourse. */
  relations: Relation | Relation[];
  sense: 'min' | 'max';
  upper?: number | (number | null)[];
  integer?: true;
  bMap?: Triplets;
  recourse?: boolean[];
  costMap?: Triplets;
  knownCosts?: number[];
}

export interface Workload extends Distribution {
  problem: WorkloadProblem;
  methods: Method[];
  scenarios?: number;
  fitPredictor(rows: Samples): Uint8Array;
  rowCounts: { predictor: number; scale: number; calibration: number };
  /** Requests in flight: enough to keep every worker busy, and few enough to drain in a moment. */
  connectionsPerWorker: number;
  /** Requests on which the contenders' bounds are compared. */
  checkedCases: number;
}

/** The relative gap at which every contender may stop. */
export const gapOf = ({ problem }: Workload): number => (problem.integer ? DEFAULT_GAP : 0);

export type Entry = [row: number, column: number, value: number];

export const FEATURE_COUNT = 10;
const HOURS = 24;
const SMALL = {
  rowCounts: { predictor: 3000, scale: 500, calibration: 2000 },
  connectionsPerWorker: 16,
  checkedCases: 100,
};

export function sparse(shape: [number, number], entries: Entry[]): Triplets {
  const [rows, columns, values] = times(3, (part) => entries.map((entry) => entry[part]));
  return { shape, rows, columns, values };
}

/** Flow out of each node less flow in. */
function incidence(nodeCount: number, arcs: number[][]): Triplets {
  const entries = arcs.flatMap(([from, to], arc): Entry[] => [
    [from, arc, 1],
    [to, arc, -1],
  ]);
  return sparse([nodeCount, arcs.length], entries);
}

export function normals(count: number, random: Random): number[] {
  return times(count, () => normal(random));
}

export const normalFeatures = (random: Random): number[] => normals(FEATURE_COUNT, random);

/** One of the paper's benchmarks, with the first of its problems. */
function fromPaper(name: BenchmarkName): Workload {
  const random = seededRandom(0);
  const { noisy } = drawDistributions(name, random);
  const [{ A, ...rest }] = RECIPES[name].problems(random);
  const entries = A.flatMap((values, row) => values.map((value, column): Entry => [row, column, value]));
  const nonzeros = entries.filter(([, , value]) => value !== 0);
  return {
    ...SMALL,
    ...noisy,
    problem: { A: sparse([A.length, A[0].length], nonzeros), relations: '=', sense: 'min', ...rest },
    methods: ['box', 'ellipsoid'],
    fitPredictor: fullKernelRidgeOnnx,
  };
}

export const shortestPath = (): Workload => fromPaper('shortest-path');
export const knapsack = (): Workload => fromPaper('knapsack');

/** Each battery's charges, discharges and states of charge over a day. One price applies to buying and to selling. */
function batteryProblem(count: number): WorkloadProblem {
  const steps = count * HOURS;
  const [discharge, state] = [steps, 2 * steps];
  const isFirstHour = (step: number): boolean => step % HOURS === 0;
  const efficiency = (step: number): number => 0.9 - (0.2 * Math.floor(step / HOURS)) / count;
  const balances = times(steps, (step): Entry[] => [
    [step, step, -efficiency(step)],
    [step, discharge + step, 1],
    [step, state + step, 1],
    ...(isFirstHour(step) ? [] : [[step, state + step - 1, -1] satisfies Entry]),
  ]);
  const purchases = times(steps, (step): Entry[] => [
    [step % HOURS, step, 1],
    [step % HOURS, discharge + step, -1],
  ]);
  return {
    A: sparse([steps, 3 * steps], balances.flat()),
    b: times(steps, (step) => (isFirstHour(step) ? 0.5 : 0)),
    relations: '=',
    sense: 'min',
    upper: [0.5, 0.2, 1].flatMap((limit) => times(steps, () => limit)),
    costMap: sparse([HOURS, 3 * steps], purchases.flat()),
    knownCosts: times(3 * steps, (variable) => (variable < state ? 0.5 : 0)),
  };
}

export function battery(count = 1): Workload {
  const random = seededRandom(0);
  const waves = times(FEATURE_COUNT, (feature) => ({ cycles: feature % 4, phase: 2 * Math.PI * random() }));
  const loadings = times(HOURS, (hour) =>
    waves.map(({ cycles, phase }) => 3 * Math.cos((2 * Math.PI * cycles * hour) / HOURS + phase)),
  );
  const usualPrice = (hour: number): number =>
    30 + 25 * Math.exp(-((hour - 8) ** 2) / 6) + 40 * Math.exp(-((hour - 18) ** 2) / 8);
  return {
    ...SMALL,
    problem: batteryProblem(count),
    methods: ['box', 'ellipsoid'],
    drawFeatures: normalFeatures,
    drawCosts(z, random) {
      const wholeDay = normal(random);
      return loadings.map(
        (row, hour) => usualPrice(hour) + dot(row, z) + 2 * Math.exp(z[0] / 4) * (wholeDay + normal(random)),
      );
    },
    fitPredictor: leastSquaresModel,
  };
}

/** A least-cost flow with ten arcs out of each node. One goes round a ring, which keeps it feasible. */
export function flow(arcCount = 10_000): Workload {
  const [degree, random] = [10, seededRandom(0)];
  const nodeCount = arcCount / degree;
  const isOnRing = (arc: number): boolean => arc % degree === 0;
  const arcs = times(arcCount, (arc) => {
    const from = Math.floor(arc / degree);
    const step = isOnRing(arc) ? 1 : 2 + Math.floor(random() * (nodeCount - 2));
    return [from, (from + step) % nodeCount];
  });
  const usualCosts = times(arcCount, () => 10 + 20 * random());
  const loadings = times(arcCount, () => normals(FEATURE_COUNT, random));
  return {
    problem: {
      A: incidence(nodeCount, arcs),
      b: times(nodeCount, (node) => 5 * (Number(node % 10 === 0) - Number(node % 10 === 5))),
      relations: '=',
      sense: 'min',
      upper: times(arcCount, (arc) => (isOnRing(arc) ? 5 : 1 + Math.floor(3 * random()))),
    },
    methods: ['box'],
    drawFeatures: normalFeatures,
    drawCosts: (z, random) =>
      usualCosts.map((usual, arc) => usual * (1 + 0.05 * dot(loadings[arc], z)) * (0.9 + 0.2 * random())),
    fitPredictor: leastSquaresModel,
    rowCounts: { predictor: 60, scale: 60, calibration: 40 },
    connectionsPerWorker: 2,
    checkedCases: 8,
  };
}

/** Long only, fully invested, at most 5% in an asset. Returns, in percent, share five factors. */
export function portfolio(assetCount = 200): Workload {
  const [factorCount, random] = [5, seededRandom(0)];
  const assets = times(assetCount, () => ({
    usualReturn: 2 + 8 * random(),
    loadings: normals(FEATURE_COUNT, random),
    exposures: times(factorCount, (factor) => Number(factor === 0) + 0.5 * normal(random)),
    ownRisk: 1 + 2 * random(),
  }));
  const shares = times(assetCount, (asset): Entry => [0, asset, 1]);
  return {
    problem: { A: sparse([1, assetCount], shares), b: [1], relations: '=', sense: 'max', upper: 0.05 },
    methods: ['ellipsoid'],
    drawFeatures: normalFeatures,
    drawCosts(z, random) {
      const factors = normals(factorCount, random);
      return assets.map(({ usualReturn, loadings, exposures, ownRisk }) => {
        const surprise = dot(exposures, factors) + ownRisk * normal(random);
        return usualReturn + 0.5 * dot(loadings, z) + Math.exp(z[0] / 4) * surprise;
      });
    },
    fitPredictor: leastSquaresModel,
    rowCounts: { predictor: 1000, scale: 500, calibration: 2000 },
    connectionsPerWorker: 4,
    checkedCases: 16,
  };
}

/** As many assets as one covariance may have, with no limit on any, and far fewer rows than assets. */
export function widePortfolio(assetCount = 2_000): Workload {
  const { problem, ...rest } = portfolio(assetCount);
  return {
    ...rest,
    problem: { ...problem, upper: undefined },
    rowCounts: { predictor: 300, scale: 100, calibration: 400 },
    connectionsPerWorker: 2,
    checkedCases: 4,
  };
}

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { normal, type Random, seededRandom } from '../../src/core/random.js';
import { dot, sum } from '../../src/core/vector.js';
import type { Fields, Rows } from '../experiment/api.js';
import type { Experiment } from '../experiment/command.js';
import type { Size } from '../experiment/size.js';
import { readJson, readSamples, type Samples, times } from '../experiment/samples.js';
import { kernelRidgeOnnx } from './predictors/kernel-ridge.js';
import { drawCosts, type Draws } from './value-at-risk.js';

export type BenchmarkName = 'shortest-path' | 'knapsack';

interface Data {
  train: Samples;
  validation: Samples;
  /** New contexts, with their true mean costs. */
  test: Samples;
  problems: Fields[];
  onnx: Uint8Array;
}

/** Its predictor is stored in the service as the model `name`. */
export interface Benchmark extends Omit<Data, 'onnx'> {
  name: BenchmarkName;
  isPapersData: boolean;
  /** −1 where the costs are gains. */
  sign: number;
  /** Whether a method with an ellipsoid takes binary x, as the paper's does on the grid. */
  isBinary: boolean;
  draws: Draws;
}

const FEATURES = 10;
const IRRELEVANT_FEATURES = 2;
const GRID_SIDE = 5;

/** One unit flows from the top left corner to the bottom right, along edges that go right or down. */
export function gridProblem(side: number): Fields {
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

function knapsackProblem(items: number, random: Random): Fields {
  const prices = times(items, () => 1 + Math.floor(1000 * random()));
  const dearest = Math.max(...prices);
  const most = sum(prices) - random() * dearest;
  return { sense: 'max', A: [prices], b: [dearest + random() * (most - dearest)], relations: '<=', upper: 1 };
}

/** The paper's recipes. A mean cost is a function of one entry of Θz, for a random 0-1 matrix Θ. */
const RECIPES = {
  'shortest-path': {
    costCount: 2 * GRID_SIDE * (GRID_SIDE - 1),
    noise: 0.25,
    testCount: 500,
    feature: normal,
    meanCost: (signal: number) => (signal / Math.sqrt(FEATURES) + 3) ** 5 + 1,
    problems: () => [gridProblem(GRID_SIDE)],
    readProblems: (folder: string) => [readJson<Fields>(join(folder, 'problem.json'))],
  },
  knapsack: {
    costCount: 20,
    noise: 0.2,
    testCount: 100,
    feature: (random: Random) => 4 * random(),
    meanCost: (signal: number) => signal ** 2,
    problems: (random: Random) => times(10, () => knapsackProblem(20, random)),
    readProblems: (folder: string) => readJson<Fields[]>(join(folder, 'problems.json')),
  },
};

function generate(name: BenchmarkName, size: Size, seed: number): Data {
  const { costCount, noise, testCount, feature, meanCost, problems } = RECIPES[name];
  const random = seededRandom(seed);
  const theta = times(costCount, () =>
    times(FEATURES, (column) => Number(column < FEATURES - IRRELEVANT_FEATURES && random() < 0.5)),
  );
  const draw = (count: number, spread: number): Samples => {
    const z: Rows = times(count, () => times(FEATURES, () => feature(random)));
    const costs = z.map((row) =>
      theta.map((on) => meanCost(dot(on, row)) * (1 + spread * (2 * random() - 1))),
    );
    return { z, costs };
  };
  const train = draw(0.6 * size.rows, noise);
  return {
    train,
    validation: draw(0.4 * size.rows, noise),
    test: draw(testCount, 0),
    problems: problems(random),
    onnx: kernelRidgeOnnx(train),
  };
}

function read(name: BenchmarkName, folder: string): Data {
  return {
    train: readSamples(join(folder, 'train.csv')),
    validation: readSamples(join(folder, 'validation.csv')),
    test: readSamples(join(folder, 'test.csv'), 'mean'),
    problems: RECIPES[name].readProblems(folder),
    onnx: readFileSync(join(folder, 'kernel-ridge.onnx')),
  };
}

/** Reads the benchmark from its folder under `data`, or without one generates it from `seed`. */
async function load({ api, data, size, seed }: Experiment, name: BenchmarkName): Promise<Benchmark> {
  const { onnx, test, ...rest } =
    data === undefined ? generate(name, size, seed) : read(name, join(data, name));
  await api.send(`PUT /models/${name}`, onnx);
  const kept = { z: test.z.slice(0, size.contexts), costs: test.costs.slice(0, size.contexts) };
  return {
    ...rest,
    name,
    test: kept,
    isPapersData: data !== undefined,
    sign: name === 'knapsack' ? -1 : 1,
    isBinary: name === 'shortest-path',
    draws: drawCosts(kept.costs, RECIPES[name].noise, size.draws, seed + 1),
  };
}

const loaded = new WeakMap<Experiment, Partial<Record<BenchmarkName, Promise<Benchmark>>>>();

/** The parts of one run share a benchmark, since fitting its predictor is slow. */
export function loadBenchmark(experiment: Experiment, name: BenchmarkName): Promise<Benchmark> {
  const benchmarks = loaded.get(experiment) ?? {};
  loaded.set(experiment, benchmarks);
  return (benchmarks[name] ??= load(experiment, name));
}

export function describeSource({ isPapersData, train, validation, test }: Benchmark): string {
  const source = isPapersData ? "The paper's data" : "Data generated by the paper's recipe, with another Θ";
  const [trained, calibrated] = [train, validation].map(({ z }) => z.length.toLocaleString('en'));
  return `${source}: ${trained} rows to train, ${calibrated} to calibrate and ${test.z.length} test contexts.`;
}

import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { buildModel, type Constant, type GraphNode } from '../../../scripts/onnx-graph.js';
import { dot, squaredDistance } from '../../../src/core/vector.js';
import type { Rows } from '../../experiment/api.js';
import { type Samples, sliced, times } from '../../experiment/samples.js';
import { meanSquaredError, type Moments, momentsOf, standardised, type Trainer } from './standard.js';

/** Only this many rows are centres, which makes the fit linear in the rows. */
const CENTRES = 500;
const GAMMAS_TIMES_FEATURES = [0.1, 0.4, 1.6, 6.4];
const RIDGES = [1e-4, 1e-3, 1e-2, 1e-1, 1];
/** For the model that has every row as a centre. */
const FULL = { blockRows: 250, gamma: 0.02, ridge: 0.03 };

/** costs = intercepts + Σⱼ weightsⱼ exp(−γ‖standardised z − centreⱼ‖²). */
interface KernelRidge {
  inputs: Moments;
  centres: Rows;
  gamma: number;
  /** One row per cost. */
  weights: Rows;
  intercepts: number[];
}

function similarities(centres: Rows, gamma: number, point: number[]): number[] {
  return centres.map((centre) => Math.exp(-gamma * squaredDistance(centre, point)));
}

function predict({ inputs, centres, gamma, weights, intercepts }: KernelRidge, z: number[]): number[] {
  const near = similarities(centres, gamma, standardised(z, inputs));
  return weights.map((row, cost) => intercepts[cost] + dot(row, near));
}

/** Forms the normal equations once, for any number of ridges. */
function fitterAt(
  { z, costs }: Samples,
  gamma: number,
  inputs = momentsOf(z),
): (ridge: number) => KernelRidge {
  const intercepts = momentsOf(costs).centres;
  const points = z.map((row) => standardised(row, inputs));
  const centres = points.slice(0, CENTRES);
  const columns = centres.map((centre) => Float64Array.from(similarities(points, gamma, centre)));
  const targets = intercepts.map((intercept, cost) =>
    Float64Array.from(costs, (row) => row[cost] - intercept),
  );
  const products = columns.map((column, i) => times(i + 1, (j) => dot(column, columns[j])));
  const moments = new Matrix(columns.map((column) => targets.map((target) => dot(column, target))));
  return (ridge) => {
    const system = new Matrix(centres.length, centres.length);
    products.forEach((row, i) =>
      row.forEach((product, j) => {
        // Near-equal centres make the system singular to rounding without the last term.
        const entry = product * (i === j ? 1 + 1e-11 : 1) + ridge * columns[i][j];
        system.set(i, j, entry).set(j, i, entry);
      }),
    );
    const weights = new CholeskyDecomposition(system).solve(moments).transpose().to2DArray();
    return { inputs, centres, gamma, weights, intercepts };
  };
}

/** RBF kernel ridge regression, with γ and the ridge chosen on the last fifth of the training rows. */
function fit(train: Samples): KernelRidge {
  const cut = Math.ceil(0.8 * train.z.length);
  const heldOut = sliced(train, cut);
  let best = { gamma: NaN, ridge: NaN, error: Infinity };
  for (const gamma of GAMMAS_TIMES_FEATURES.map((value) => value / train.z[0].length)) {
    const fitWith = fitterAt(sliced(train, 0, cut), gamma);
    for (const ridge of RIDGES) {
      const model = fitWith(ridge);
      const predictions = heldOut.z.map((z) => predict(model, z));
      const error = meanSquaredError(predictions, heldOut.costs);
      if (error < best.error) best = { gamma, ridge, error };
    }
    // The error has one valley in γ.
    if (best.gamma !== gamma) break;
  }
  return fitterAt(train, best.gamma)(best.ridge);
}

export const kernelRidge: Trainer = (train) => {
  const model = fit(train);
  return (z) => predict(model, z);
};

/** The same fit as an ONNX model, in float64 because its weights are large and cancel. */
export function kernelRidgeOnnx(train: Samples): Uint8Array {
  return toOnnx(fit(train), 'float64');
}

/**
 * A float32 model with every row as a centre, for timing. It is the average of fits to blocks of rows, which takes a
 * moment to make and as long to run as one fit to them all.
 */
export function fullKernelRidgeOnnx(train: Samples): Uint8Array {
  const { blockRows, gamma, ridge } = FULL;
  const inputs = momentsOf(train.z);
  const fits = times(Math.ceil(train.z.length / blockRows), (block) =>
    fitterAt(sliced(train, block * blockRows, (block + 1) * blockRows), gamma, inputs)(ridge),
  );
  const intercepts = momentsOf(fits.map((one) => one.intercepts)).centres;
  const weights = intercepts.map((_, cost) =>
    fits.flatMap((one) => one.weights[cost].map((weight) => weight / fits.length)),
  );
  return toOnnx(
    { inputs, centres: fits.flatMap((one) => one.centres), gamma, weights, intercepts },
    'float32',
  );
}

function toOnnx(
  { inputs, centres, gamma, weights, intercepts }: KernelRidge,
  type: 'float32' | 'float64',
): Uint8Array {
  const constant = (name: string, rows: Rows): Constant => ({
    name,
    type,
    shape: [rows.length, rows[0].length],
    values: rows.flat(),
  });
  const node = (output: string, op: string, ...operands: string[]): GraphNode => ({
    op,
    inputs: operands,
    outputs: [output],
  });
  const transposed = (rows: Rows): Rows => new Matrix(rows).transpose().to2DArray();
  // −γ‖u − v‖² = 2γ u·v − γ‖v‖² − γ‖u‖².
  return buildModel({
    inputs: [{ name: 'z', type, shape: ['rows', inputs.centres.length] }],
    outputs: [{ name: 'c', type, shape: ['rows', intercepts.length] }],
    constants: [
      constant('means', [inputs.centres]),
      constant('spreads', [inputs.spreads]),
      constant('crossWeights', transposed(centres.map((centre) => centre.map((value) => 2 * gamma * value)))),
      constant('centreTerms', [centres.map((centre) => -gamma * dot(centre, centre))]),
      constant('gammas', transposed([inputs.centres.map(() => gamma)])),
      constant('weights', transposed(weights)),
      constant('intercepts', [intercepts]),
    ],
    nodes: [
      node('centred', 'Sub', 'z', 'means'),
      node('u', 'Div', 'centred', 'spreads'),
      node('squares', 'Mul', 'u', 'u'),
      node('ownTerm', 'MatMul', 'squares', 'gammas'),
      node('otherTerms', 'Gemm', 'u', 'crossWeights', 'centreTerms'),
      node('exponents', 'Sub', 'otherTerms', 'ownTerm'),
      node('similarities', 'Exp', 'exponents'),
      node('c', 'Gemm', 'similarities', 'weights', 'intercepts'),
    ],
  });
}

import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { buildModel, linearGraph, linearModel } from '../../scripts/onnx-graph.js';
import { mean } from '../../src/core/vector.js';

export interface Rows {
  z: number[][];
  costs: number[][];
}

const BLOCK_ROWS = 250;
const RIDGE = 0.03;
/** γ of the kernel exp(−γ‖u − v‖²) on standardised features. */
const SHARPNESS = 0.02;

function squaredLength(point: number[]): number {
  return point.reduce((total, value) => total + value * value, 0);
}

function ridgeWeights(points: number[][], costs: number[][]): Matrix {
  const kernel = points.map((u, row) =>
    points.map((v, column) => {
      const distance = squaredLength(u.map((value, feature) => value - v[feature]));
      return Math.exp(-SHARPNESS * distance) + (row === column ? RIDGE : 0);
    }),
  );
  return new CholeskyDecomposition(new Matrix(kernel)).solve(new Matrix(costs));
}

/**
 * Gaussian kernel ridge regression with one term per row. It is the average of fits to blocks of rows, which
 * takes a moment to make and as long to run as one fit to them all.
 */
export function kernelRidgeModel({ z, costs }: Rows): Uint8Array {
  const features = new Matrix(z);
  const [centre, spread] = [features.mean('column'), features.standardDeviation('column')];
  const points = features.subRowVector(centre).divRowVector(spread);
  const rows = points.to2DArray();
  const blockCount = Math.ceil(rows.length / BLOCK_ROWS);
  const weights = Array.from({ length: blockCount }, (_, block) => {
    const [from, to] = [block * BLOCK_ROWS, (block + 1) * BLOCK_ROWS];
    return ridgeWeights(rows.slice(from, to), costs.slice(from, to)).div(blockCount).to1DArray();
  }).flat();
  const [rowCount, featureCount, costCount] = [rows.length, centre.length, costs[0].length];
  const cross = points.transpose().mul(2 * SHARPNESS);
  return buildModel({
    inputs: [{ name: 'z', shape: ['rows', featureCount] }],
    outputs: [{ name: 'c', shape: ['rows', costCount] }],
    constants: [
      { name: 'centre', shape: [featureCount], values: centre },
      { name: 'spread', shape: [featureCount], values: spread },
      { name: 'own', shape: [featureCount, 1], values: centre.map(() => -SHARPNESS) },
      { name: 'cross', shape: [featureCount, rowCount], values: cross.to1DArray() },
      { name: 'offset', shape: [rowCount], values: rows.map((row) => -SHARPNESS * squaredLength(row)) },
      { name: 'weights', shape: [rowCount, costCount], values: weights },
    ],
    nodes: [
      { op: 'Sub', inputs: ['z', 'centre'], outputs: ['centred'] },
      { op: 'Div', inputs: ['centred', 'spread'], outputs: ['u'] },
      { op: 'Mul', inputs: ['u', 'u'], outputs: ['squares'] },
      { op: 'MatMul', inputs: ['squares', 'own'], outputs: ['norm'] },
      { op: 'Gemm', inputs: ['u', 'cross', 'offset'], outputs: ['inner'] },
      { op: 'Add', inputs: ['inner', 'norm'], outputs: ['exponent'] },
      { op: 'Exp', inputs: ['exponent'], outputs: ['kernel'] },
      { op: 'MatMul', inputs: ['kernel', 'weights'], outputs: ['c'] },
    ],
  });
}

/** Weights are features × targets. */
function leastSquares(z: number[][], targets: number[][]): { weights: number[][]; intercepts: number[] } {
  const design = new Matrix(z.map((row) => [1, ...row]));
  const transposed = design.transpose();
  const [intercepts, ...weights] = new CholeskyDecomposition(transposed.mmul(design))
    .solve(transposed.mmul(new Matrix(targets)))
    .to2DArray();
  return { weights, intercepts };
}

export function leastSquaresModel({ z, costs }: Rows): Uint8Array {
  const { weights, intercepts } = leastSquares(z, costs);
  return linearModel(weights, intercepts);
}

/** A scale exp(z · weights + intercepts), fitted to these sizes of error. */
export function logLinearScale(z: number[][], sizes: number[][]): Uint8Array {
  // Errors near zero would otherwise rule the fit of their logarithms.
  const floor = 0.2 * mean(Float64Array.from(sizes.flat()));
  const logSizes = sizes.map((row) => row.map((size) => Math.log(size + floor)));
  const { weights, intercepts } = leastSquares(z, logSizes);
  const graph = linearGraph(weights, intercepts);
  return buildModel({
    ...graph,
    outputs: [{ name: 'scale', shape: ['rows', intercepts.length] }],
    nodes: [...graph.nodes, { op: 'Exp', inputs: ['c'], outputs: ['scale'] }],
  });
}

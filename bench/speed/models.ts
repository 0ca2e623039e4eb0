import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { buildModel, linearGraph, linearModel } from '../../scripts/onnx-graph.js';
import { mean } from '../../src/core/vector.js';
import type { Samples } from '../experiment/samples.js';

/** Weights are features × targets. */
function leastSquares(z: number[][], targets: number[][]): { weights: number[][]; intercepts: number[] } {
  const design = new Matrix(z.map((row) => [1, ...row]));
  const transposed = design.transpose();
  const [intercepts, ...weights] = new CholeskyDecomposition(transposed.mmul(design))
    .solve(transposed.mmul(new Matrix(targets)))
    .to2DArray();
  return { weights, intercepts };
}

export function leastSquaresModel({ z, costs }: Samples): Uint8Array {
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

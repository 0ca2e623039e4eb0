// What the demos' generators share.
import { Matrix, solve } from 'ml-matrix';
import { normal, type Random } from '../src/core/random.js';
import { linearModel } from './onnx-graph.js';

export function rounded(value: number, decimals: number): number {
  return Number(value.toFixed(decimals));
}

/** Log-normal, moved to mean 0 and variance 1: it can be far above its mean, but only a little below. */
export function skewedError(random: Random): number {
  const logSpread = 0.6;
  const logVariance = logSpread ** 2;
  return Math.expm1(logSpread * normal(random) - logVariance / 2) / Math.sqrt(Math.expm1(logVariance));
}

export function leastSquaresModel(features: number[][], targets: number[][]): Uint8Array {
  const fitted = solve(new Matrix(features.map((z) => [1, ...z])), new Matrix(targets)).to2DArray();
  // Rounded, so that the bytes do not hang on the last bit of a platform's arithmetic.
  const [intercepts, ...weights] = fitted.map((row) => row.map((value) => rounded(value, 3)));
  return linearModel(weights, intercepts);
}

export function textFile(lines: string[]): Uint8Array {
  return new TextEncoder().encode([...lines, ''].join('\n'));
}

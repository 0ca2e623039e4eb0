import { Matrix, solve } from 'ml-matrix';
import { dot } from '../../../src/core/vector.js';
import { onStandardScale } from './standard.js';

export const linearRegression = onStandardScale(({ z, costs }) => {
  const slopes = solve(new Matrix(z), new Matrix(costs)).transpose().to2DArray();
  return (row) => slopes.map((slope) => dot(slope, row));
});

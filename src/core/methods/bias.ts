import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import { contextAt, type Contexts } from '../samples.js';
import { evaluateScale, fitScale } from '../scales/index.js';
import type { Context } from '../scales/types.js';
import { buildTable, rowOf, type Table, tableOf } from '../table.js';
import { added, divided, dot, mean, norm, spacedIndices } from '../vector.js';
import { type Basis, type BiasInputs, biasInputsOf, caseRegressors, costRegressors } from './bias-terms.js';
import { absoluteErrors } from './error-sizes.js';

interface Term {
  basis: Basis;
  /** One row per cost, or one row that all costs share. */
  coefficients: Table;
}

/** The part of a residual that D₁ showed to be predictable. Taking it out narrows the bound; validity never needs it. */
export interface Bias {
  inputs: BiasInputs;
  terms: Term[];
  usesFeatures: boolean;
}

/** Fitted in turn, each on what the ones before left. Within a stage the bases run from simple to rich. */
const STAGES: { shared: boolean; bases: Basis[] }[] = [
  {
    shared: false,
    bases: [
      { ofCost: 'one', ofCase: 'one' },
      { ofCost: 'line', ofCase: 'one' },
    ],
  },
  { shared: false, bases: [{ ofCost: 'one', ofCase: 'features' }] },
  {
    shared: true,
    bases: [
      { ofCost: 'spline', ofCase: 'one' },
      { ofCost: 'spline', ofCase: 'remoteness' },
      { ofCost: 'spline', ofCase: 'quadratic' },
    ],
  },
];

const FOLDS = 5;
const FEWEST_ROWS = 30;
const ROWS_PER_COEFFICIENT = 5;
/** Multiplications that one term's normal equations may take. */
const WORK_BUDGET = 4e8;
const RIDGE = 1e-3;
/** A term is kept when its held-out gain is this many standard errors. */
const CLEAR_GAIN = 2;

function termAt(inputs: BiasInputs, { basis, coefficients }: Term, context: Context): Float64Array {
  const ofCase = caseRegressors(inputs, basis, context);
  return (context.prediction ?? new Float64Array()).map((prediction, cost) => {
    let index = coefficients.rowCount === 1 ? 0 : cost * coefficients.columnCount;
    let total = 0;
    for (const first of costRegressors(inputs, basis, cost, prediction)) {
      for (const second of ofCase) total += coefficients.values[index++] * first * second;
    }
    return total;
  });
}

export function biasAt({ inputs, terms }: Bias, context: Context): Float64Array {
  return terms.map((term) => termAt(inputs, term, context)).reduce((total, next) => added(total, next));
}

/** Solves normal equations that are stored as X'X's lower triangle, each row followed by its entry of X'y. */
function ridgeSolution(sums: Float64Array, size: number): number[] {
  const entry = (i: number, j: number): number => sums[i * (size + 1) + j];
  const norms = Array.from({ length: size }, (_, i) => Math.sqrt(entry(i, i)) || 1);
  const gram = Matrix.eye(size, size, 1 + RIDGE);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j < i; j++) gram.set(i, j, entry(i, j) / norms[i] / norms[j]).set(j, i, gram.get(i, j));
  }
  const cholesky = new CholeskyDecomposition(gram);
  if (!cholesky.isPositiveDefinite()) return norms.map(() => 0);
  const moments = Matrix.columnVector(norms.map((length, i) => entry(i, size) / length));
  return cholesky
    .solve(moments)
    .to1DArray()
    .map((value, i) => value / norms[i]);
}

interface Rows {
  inputs: BiasInputs;
  contexts: Contexts;
  /** The usual size of each residual, by which it is weighed. */
  sizes: Table;
}

/** Weighted least squares, and the residuals that it leaves on rows that were held out. Null where rows are too few. */
function fitTerm(
  { inputs, contexts, sizes }: Rows,
  residuals: Table,
  basis: Basis,
  shared: boolean,
): { term: Term; heldOut: Table } | null {
  const { rowCount, columnCount: costCount } = residuals;
  const size =
    costRegressors(inputs, basis, 0, 0).length * caseRegressors(inputs, basis, contextAt(contexts, 0)).length;
  const rows = spacedIndices(rowCount, Math.floor((2 * WORK_BUDGET) / (costCount * size * size)));
  if (rows.length * (shared ? costCount : 1) < ROWS_PER_COEFFICIENT * size) return null;

  const block = size * (size + 1);
  const modelCount = shared ? 1 : costCount;
  const foldSums = Array.from({ length: FOLDS }, () => new Float64Array(modelCount * block));
  // Consecutive rows share a fold, so that near copies of a row do not vouch for it.
  const foldOf = (row: number): number => Math.floor((row * FOLDS) / rowCount);
  const regressors = new Float64Array(size);
  for (const row of rows) {
    const context = contextAt(contexts, row);
    const ofCase = caseRegressors(inputs, basis, context);
    const sums = foldSums[foldOf(row)];
    context.prediction?.forEach((prediction, cost) => {
      const weight = 1 / sizes.values[row * costCount + cost];
      let index = 0;
      for (const first of costRegressors(inputs, basis, cost, prediction)) {
        for (const second of ofCase) regressors[index++] = weight * first * second;
      }
      for (let i = 0; i < size; i++) {
        if (regressors[i] === 0) continue;
        const start = (shared ? 0 : cost * block) + i * (size + 1);
        for (let j = 0; j <= i; j++) sums[start + j] += regressors[i] * regressors[j];
        sums[start + size] += regressors[i] * weight * residuals.values[row * costCount + cost];
      }
    });
  }
  const termWithout = (heldOutFold: number): Term => {
    const sums = foldSums
      .filter((_, fold) => fold !== heldOutFold)
      .reduce<Float64Array>((total, next) => added(total, next), new Float64Array(modelCount * block));
    const solutions = Array.from({ length: modelCount }, (_, model) =>
      ridgeSolution(sums.subarray(model * block), size),
    );
    return { basis, coefficients: tableOf(solutions) };
  };
  const foldTerms = foldSums.map((_, fold) => termWithout(fold));
  const heldOut = buildTable(rowCount, costCount, (row) =>
    added(rowOf(residuals, row), termAt(inputs, foldTerms[foldOf(row)], contextAt(contexts, row)), -1),
  );
  return { term: termWithout(-1), heldOut };
}

function isClearlySmaller(residuals: Table, rival: Table, sizes: Table): boolean {
  const lossAt = (table: Table, row: number): number => {
    const relative = divided(rowOf(table, row), rowOf(sizes, row));
    return dot(relative, relative);
  };
  const gains = new Float64Array(sizes.rowCount).map((_, row) => lossAt(rival, row) - lossAt(residuals, row));
  const gain = mean(gains);
  return gain > (CLEAR_GAIN * norm(gains.map((value) => value - gain))) / gains.length;
}

/** The correction that cross-validation on these rows supports, if any, and the residuals that it leaves. */
export function fitBias(
  contexts: Contexts,
  residuals: Table,
): { bias: Bias; heldOutResiduals: Table } | null {
  const { z, predictions } = contexts;
  if (predictions === null || residuals.rowCount < FEWEST_ROWS) return null;
  const scale = fitScale('linear', {
    z,
    predictions,
    targets: absoluteErrors(residuals),
    coverage: 0.8,
    seed: 0,
  });
  const sizes = buildTable(residuals.rowCount, residuals.columnCount, (row) =>
    evaluateScale(scale, contextAt(contexts, row)),
  );
  const inputs = biasInputsOf(contexts, predictions);

  const terms = [];
  let left = residuals;
  for (const { shared, bases } of STAGES) {
    let best = null;
    for (const basis of bases) {
      const fitted = fitTerm({ inputs, contexts, sizes }, left, basis, shared);
      if (fitted !== null && isClearlySmaller(fitted.heldOut, best?.heldOut ?? left, sizes)) best = fitted;
    }
    if (best === null) continue;
    terms.push(best.term);
    left = best.heldOut;
  }
  if (terms.length === 0) return null;
  const usesFeatures = z !== null && terms.some(({ basis }) => basis.ofCase !== 'one');
  return { bias: { inputs, terms, usesFeatures }, heldOutResiduals: left };
}

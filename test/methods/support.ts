import { entryOf } from '../../src/core/covariance.js';
import { expect } from 'vitest';
import { problemFieldsOf, problemRequest } from '../../src/schemas/problems.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { fitMethod, groupIndexOf, calibrateCase } from '../../src/core/methods/index.js';
import { compileProblem } from '../../src/core/problem/problem.js';
import { tableOf } from '../../src/core/table.js';
import { explainInfeasible, solveRobust } from '../../src/solvers/robust.js';

// The core in this process, for tests that need many calibrations.
// A row is { z, prediction, costs, group?, instance? }, in plain arrays.

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const total = (values) => values.reduce((sum, value) => sum + Number(value), 0);
export const average = (values) => total(values) / values.length;
export const inner = (left, right) => total(times(left.length, (i) => left[i] * right[i]));
export const residualOf = ({ costs, prediction }) => costs.map((cost, i) => cost - prediction[i]);
export const codesOf = ({ warnings }) => warnings.map(({ code }) => code);

export function standardError(values) {
  const centre = average(values);
  return Math.sqrt(average(values.map((value) => (value - centre) ** 2)) / (values.length - 1));
}

/** The mean of independent rates is the expected one within sampling error, which must itself be small. */
export function expectRate(rates, expected, resolution) {
  const error = 3.5 * standardError(rates);
  expect(error).toBeLessThan(resolution);
  expect(Math.abs(average(rates) - expected)).toBeLessThanOrEqual(error);
}

export function samplesOf(rows) {
  const column = (name) => (rows[0][name] === undefined ? null : rows.map((row) => row[name]));
  return {
    z: column('z') && tableOf(column('z')),
    predictions: tableOf(column('prediction')),
    residuals: tableOf(rows.map(residualOf)),
    groups: column('group'),
    instances: column('instance'),
    givenScales: null,
    lines: null,
  };
}

/** The same rows as the fields of a request. */
export function bodyOf(rows) {
  const column = (name) => (rows[0][name] === undefined ? undefined : rows.map((row) => row[name]));
  return {
    z: column('z'),
    predictions: column('prediction'),
    costs: column('costs'),
    groups: column('group'),
    instances: column('instance'),
  };
}

/** The real objective of x, worked out from the problem as it was written. */
export function realObjective({ costMap, knownCosts, offset = 0 }, costs, x) {
  const exposure = costMap?.map((row) => inner(row, x)) ?? x;
  return inner(costs, exposure) + (knownCosts ? inner(knownCosts, x) : 0) + offset;
}

export const keepsBound = ({ sense }, cost, bound) => (sense === 'max' ? cost >= bound : cost <= bound);

export const compile = (written, costCount) =>
  compileProblem(problemFieldsOf(problemRequest.parse(written), DEFAULT_LIMITS), costCount, DEFAULT_LIMITS);

export async function calibrate(rows, { problem: written = {}, split, covariance, ...given }) {
  const costCount = rows[0].costs.length;
  const settings = {
    coverage: 0.9,
    confidence: null,
    scale: { kind: 'constant' },
    kernel: null,
    radius: null,
    biasCorrection: true,
    gap: 1e-4,
    timeLimit: 60,
    ...given,
    covariance: covariance ? tableOf(covariance) : null,
    split: { fraction: 0.5, seed: 0, shuffle: true, ...split },
  };
  const shared = rows[0].instance ? null : compile(written, costCount);
  const problemOf = ({ instance }) => shared ?? compile({ ...written, ...instance }, costCount);
  const { fit, splitSizes } = await fitMethod({
    samples: samplesOf(rows),
    settings,
    tools: {
      solve: solveRobust,
      explainInfeasible,
      describeConstraint: (_, row) => `row ${row}`,
      problemAt: (row) => problemOf(rows[row]),
      onProgress() {},
    },
  });

  function outlook({ z, prediction, group = null }, coverage = settings.coverage) {
    const instance = {
      z: z ? Float64Array.from(z) : null,
      prediction: Float64Array.from(prediction),
      givenScale: null,
    };
    return calibrateCase(fit, instance, { ...settings, coverage }, groupIndexOf(fit, group, 'group'));
  }

  async function decide(row, coverage = settings.coverage) {
    const [seen, problem] = [outlook(row, coverage), problemOf(row)];
    const { status, x } = await solveRobust(problem, seen.uncertainty, { ...settings, repeatable: true });
    if (status !== 'optimal') throw new Error(`A solve came out ${status}.`);
    const priced = seen.boundFor(problem, x);
    const cost = row.costs && realObjective({ ...written, ...row.instance }, row.costs, x);
    return { ...seen, ...priced, x: Array.from(x), cost, held: keepsBound(written, cost, priced.bound) };
  }

  return {
    fit,
    splitSizes,
    outlook,
    decide,
    covers: (row, coverage) => isInSet(outlook(row, coverage), row),
  };
}

/** v' M⁻¹ v, by elimination. */
export function inverseForm(matrix, vector) {
  const rows = matrix.map((row, i) => [...row, vector[i]]);
  rows.forEach((pivot, i) => {
    for (const row of rows.slice(i + 1)) {
      const factor = row[i] / pivot[i];
      pivot.forEach((value, j) => (row[j] -= factor * value));
    }
  });
  return total(rows.map((row, i) => row.at(-1) ** 2 / row[i]));
}

/** By the geometry of the set that a solve guards against, not by the score that calibrated it. */
function isInSet({ uncertainty: { centre, risk } }, { costs }) {
  const deviation = costs.map((cost, i) => cost - centre[i]);
  if (risk.kind === 'box') return deviation.every((value, i) => Math.abs(value) <= risk.halfWidths[i]);
  const { scales, covariance } = risk;
  const size = costs.length;
  const entry = (i, j) => (covariance ? entryOf(covariance, i, j) : Number(i === j));
  const matrix = times(size, (i) => times(size, (j) => scales[i] * scales[j] * entry(i, j)));
  return inverseForm(matrix, deviation) <= 1;
}

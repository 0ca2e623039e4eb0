import { covarianceTimes } from '../../core/covariance.js';
import { type Constraints, exposureOf, perVariable, type Problem } from '../../core/problem/problem.js';
import { type LinearProgram, nominalProgram } from '../../core/problem/program.js';
import { type Cone, ellipsoid, loadingsOf } from '../../core/problem/risks/ellipsoid.js';
import { multiply, sparseRowOf } from '../../core/problem/sparse.js';
import {
  absolute,
  added,
  addScaled,
  dot,
  maxAbs,
  multiplied,
  range,
  scaled,
  typicalSize,
  zeros,
} from '../../core/vector.js';
import type { RiskPoint } from '../clarabel.js';
import { dualBoundOf } from '../optimality.js';
import { ROUNDING } from './decomposition.js';
import { project } from './projection.js';

/** With fewer costs the decomposition is faster, and with more rows a projection is too slow. */
const MIN_COSTS = 100;
const MAX_ROWS = 50;
const TARGET_GAP = 1e-8;
const MAX_STEPS = 200;
/** Conjugate gradients, over all steps. A covariance that needs more is too ill-conditioned for them. */
const MAX_PRODUCTS = 5_000;
/** A step is refined until its squared residual has fallen to this share. */
const FORCING = 1e-6;
/** A step that leaves the bounds is refined only while a round gains this share of the best round's gain. */
const LEAST_PROGRESS = 0.1;
const MAX_BACKTRACKS = 30;

interface Iterate {
  x: Float64Array;
  /** The risk σ, with the cone's tip rounded, and its gradient. */
  risk: number;
  pull: Float64Array;
  loss: number;
}

/**
 * The projected Newton method (Bertsekas; Moré and Toraldo), for many costs under few rows, as in a portfolio. Each
 * step holds the bounds and rows that block the steepest descent, finds the Newton step on the rest by conjugate
 * gradients, and projects it onto the constraints. So it needs no factorisation, many variables meet or leave their
 * bounds at once, and every iterate is feasible.
 */
class ProjectedNewton {
  private readonly nominal: LinearProgram;
  /** Each variable's inverse variance: the preconditioner, and the metric of the projections. */
  private readonly weights: Float64Array;
  private tipRadius = 0;
  private productsLeft = MAX_PRODUCTS;

  constructor(
    private readonly problem: Problem,
    private readonly cone: Cone,
    private readonly deadline: number,
  ) {
    const { costMap } = problem;
    this.nominal = nominalProgram(problem, cone.centre);
    const unsigned = { ...problem, costMap: costMap && { ...costMap, values: absolute(costMap.values) } };
    const sizes = perVariable(unsigned, ellipsoid.sizes(cone.risk));
    const usual = typicalSize(sizes) ?? 1;
    this.weights = sizes.map((size) => (size === 0 ? usual : Math.max(size, 1e-3 * usual)) ** -2);
  }

  run(): RiskPoint | null {
    const { problem, nominal, weights } = this;
    const start = project(problem, weights, zeros(problem.variableCount));
    if (start === null) return null;
    this.tipRadius = ROUNDING * (this.iterateAt(start.x).risk || 1);
    let iterate = this.iterateAt(start.x);
    let rowPrices = zeros(problem.matrix.rowCount);
    for (let step = 0; step < MAX_STEPS && this.productsLeft > 0; step++) {
      const gradient = added(nominal.costs, iterate.pull);
      const tangents = tangentConeAt(problem, iterate.x);
      const descent = project(tangents, weights, scaled(multiplied(weights, gradient), -1), rowPrices);
      if (descent === null) break;
      ({ rowPrices } = descent);
      const priced = { ...nominal, costs: gradient };
      const gap = dot(gradient, iterate.x) + nominal.offset - dualBoundOf(priced, iterate.x, rowPrices);
      if (gap <= TARGET_GAP * Math.max(1, Math.abs(iterate.loss + nominal.offset))) break;
      const face = faceAlong(problem, tangents, iterate.x, descent);
      const next = this.search(iterate, face, this.newtonStep(iterate, face, descent.x));
      if (next === null) break;
      iterate = next;
      if (performance.now() > this.deadline) break;
    }
    const { x, risk } = iterate;
    const direction = scaled(loadingsOf(this.cone.risk, exposureOf(problem, x)), 1 / risk);
    return { status: 'found', x, rowPrices, direction, risk };
  }

  /** Qv, where σ² = x'Qx. It is right only for the variables that pay no costs but these, and v must pay no others. */
  private varianceTimes(vector: Float64Array, costs?: Int32Array): Float64Array {
    const { scales, covariance } = this.cone.risk;
    const weighted = multiplied(scales, exposureOf(this.problem, vector));
    const product = covariance === null ? weighted : covarianceTimes(covariance, weighted, costs);
    return perVariable(this.problem, multiplied(scales, product));
  }

  private iterateAt(x: Float64Array): Iterate {
    const product = this.varianceTimes(x);
    const risk = Math.sqrt(Math.max(0, dot(x, product)) + this.tipRadius ** 2);
    return { x, risk, pull: scaled(product, 1 / risk), loss: dot(this.nominal.costs, x) + risk };
  }

  /** Conjugate gradients within the face, on the Hessian (Q − pull pull')/σ. `descent` is their first direction. */
  private newtonStep({ x, risk, pull }: Iterate, face: Constraints, descent: Float64Array): Float64Array {
    const { problem } = this;
    const weights = this.weights.map((weight, i) => (face.lower[i] < face.upper[i] ? weight : 0));
    const paid = problem.costMap === null ? range(x.length).filter((i) => weights[i] > 0) : undefined;
    const normals = normalsOf(face, weights);
    const residual = descent.map((value, i) => value / this.weights[i]);
    const step = zeros(x.length);
    let direction = zeros(x.length);
    let [first, last, bestGain] = [0, Infinity, 0];
    for (; this.productsLeft > 0; this.productsLeft--) {
      for (const normal of normals) addScaled(residual, -dot(multiplied(weights, normal), residual), normal);
      const preconditioned = multiplied(weights, residual);
      const squared = dot(residual, preconditioned);
      first ||= squared;
      if (!(squared > FORCING * first)) break;
      direction = added(preconditioned, direction, squared / last);
      last = squared;
      const product = this.varianceTimes(direction, paid);
      const bent = added(product, pull, -dot(pull, direction));
      // Along x itself the cone is straight, so a little curvature is added to keep the step finite.
      const curvature = dot(direction, bent) + 1e-9 * dot(direction, product) + 1e-12 * squared;
      const length = squared / curvature;
      addScaled(step, risk * length, direction);
      addScaled(residual, -length, bent);
      bestGain = Math.max(bestGain, length * squared);
      const isSlow = length * squared <= LEAST_PROGRESS * bestGain;
      if (isSlow && !isWithinBounds(face, added(x, step))) break;
      if (performance.now() > this.deadline) break;
    }
    return step;
  }

  /** The first of ever shorter steps whose projection lowers the loss, or raises it by no more than rounding. */
  private search({ x, loss, risk }: Iterate, face: Constraints, step: Float64Array): Iterate | null {
    const rounding = 1e-13 * (Math.abs(loss - risk) + risk);
    if (maxAbs(step) === 0) return null;
    for (let tries = 0, length = 1; tries < MAX_BACKTRACKS; tries++, length /= 3) {
      const projected = project(face, this.weights, added(x, step, length));
      if (projected === null) return null;
      const next = this.iterateAt(projected.x);
      if (next.loss <= loss + rounding) return next;
    }
    return null;
  }
}

function isWithinBounds({ lower, upper }: Constraints, x: Float64Array): boolean {
  return x.every((value, i) => value >= lower[i] && value <= upper[i]);
}

/** The directions in which x can move a little. */
function tangentConeAt(constraints: Constraints, x: Float64Array): Constraints {
  const { matrix, rowLower, rowUpper, lower, upper } = constraints;
  const activities = multiply(matrix, x);
  const slack = scaled(multiply({ ...matrix, values: absolute(matrix.values) }, absolute(x)), 1e-11);
  return {
    ...constraints,
    rowLower: rowLower.map((limit, row) => (activities[row] - limit <= slack[row] ? 0 : -Infinity)),
    rowUpper: rowUpper.map((limit, row) => (limit - activities[row] <= slack[row] ? 0 : Infinity)),
    lower: lower.map((bound, i) => (x[i] <= bound ? 0 : -Infinity)),
    upper: upper.map((bound, i) => (x[i] >= bound ? 0 : Infinity)),
  };
}

/** The constraints, with those that block the steepest descent held as equations. */
function faceAlong(
  constraints: Constraints,
  tangents: Constraints,
  x: Float64Array,
  { x: descent, rowPrices }: { x: Float64Array; rowPrices: Float64Array },
): Constraints {
  const { rowLower, rowUpper, lower, upper } = constraints;
  const held = (bound: number, i: number): number =>
    descent[i] === tangents.lower[i] || descent[i] === tangents.upper[i] ? x[i] : bound;
  return {
    ...constraints,
    rowLower: rowLower.map((limit, row) => (rowPrices[row] < 0 ? rowUpper[row] : limit)),
    rowUpper: rowUpper.map((limit, row) => (rowPrices[row] > 0 ? rowLower[row] : limit)),
    lower: lower.map(held),
    upper: upper.map(held),
  };
}

/** The face's equations, made orthonormal under the weights. Those that others imply are left out. */
function normalsOf({ matrix, rowLower, rowUpper }: Constraints, weights: Float64Array): Float64Array[] {
  const normals: Float64Array[] = [];
  const product = (left: Float64Array, right: Float64Array): number => dot(multiplied(weights, left), right);
  for (let row = 0; row < matrix.rowCount; row++) {
    if (rowLower[row] < rowUpper[row]) continue;
    const { columns, values } = sparseRowOf(matrix, row);
    const normal = zeros(weights.length);
    columns.forEach((column, entry) => (normal[column] = values[entry]));
    const whole = product(normal, normal);
    for (const other of normals) addScaled(normal, -product(other, normal), other);
    const rest = product(normal, normal);
    if (rest > 1e-12 * whole) normals.push(scaled(normal, 1 / Math.sqrt(rest)));
  }
  return normals;
}

/** The best point found by the deadline, unchecked. Null for a problem that it does not suit, or with no start. */
export function solveByProjectedNewton(problem: Problem, cone: Cone, deadline: number): RiskPoint | null {
  const isSuited = problem.costCount >= MIN_COSTS && problem.matrix.rowCount <= MAX_ROWS;
  return isSuited ? new ProjectedNewton(problem, cone, deadline).run() : null;
}

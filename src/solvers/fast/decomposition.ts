import { type LinearProgram, nominalProgram } from '../../core/problem/program.js';
import { exposureOf, perVariable, type Problem } from '../../core/problem/problem.js';
import { type Cone, deviationAt, loadingsOf } from '../../core/problem/risks/ellipsoid.js';
import { verified } from '../../core/problem/verify.js';
import { added, dot, maxAbs, norm, scaled, zeros } from '../../core/vector.js';
import { dualBoundOf, isOptimal } from '../optimality.js';
import type { ConeFound } from '../outcome.js';
import { type Vertex, Mixture } from './mixture.js';
import { freshSimplex } from './vertex.js';

/** Duality gaps, relative to the loss: where the search stops, and the most that is accepted if it stalls sooner. */
const TARGET_GAP = 1e-11;
const ACCEPTED_GAP = 1e-8;
/** As shares of a typical risk: how much the cone's tip is rounded, and how near the tip counts as on it. */
export const ROUNDING = 1e-7;
const NEAR_TIP = 1e-4;
export const BLEND_PRECISION = 1e-11;
const MAX_COSTS = 500;

/**
 * Simplicial decomposition, for a problem with one cone. The continuous optimum is a mixture of a few vertices. Each
 * round prices the variables at the worst costs for the mixture so far, and the caller adds the cheapest vertex at
 * those prices. That vertex's loss there is a lower bound for every x.
 */
export class Decomposition {
  /** The w in the unit ball that gives the worst costs for the mixture, and the variables' prices at those costs. */
  direction: Float64Array;
  prices: Float64Array;
  typicalRisk = 1;
  private mixture: Mixture | null = null;

  /** `nominal` is the problem's program at the cone's centre. */
  constructor(
    private readonly problem: Problem,
    private readonly cone: Cone,
    private readonly nominal: LinearProgram,
  ) {
    this.direction = zeros(problem.costCount);
    this.prices = nominal.costs;
  }

  /** False where rounding got in the way. */
  add(x: Float64Array): boolean {
    const { problem } = this;
    const vertex = this.vertexAt(x);
    if (this.mixture === null) {
      this.typicalRisk = norm(vertex.loadings) || 1;
      this.mixture = new Mixture(problem.costCount, this.typicalRisk ** 2, ROUNDING * this.typicalRisk);
    }
    if (!this.mixture.improve(vertex)) return false;
    const { direction } = this.mixture;
    const length = norm(direction);
    this.direction = scaled(direction, 1 / Math.max(1, length));
    this.prices = added(
      this.nominal.costs,
      perVariable(problem, deviationAt(this.cone.risk, this.direction)),
    );
    return true;
  }

  /** The mixture's loss without the offset, which is what each of its vertices costs at the present prices. */
  loss(): number {
    let least = Infinity;
    for (const held of this.mixture?.vertices ?? [])
      least = Math.min(least, held.cost + dot(this.direction, held.loadings));
    return least;
  }

  /** Whether the cheapest vertex at the present prices has nothing to add. */
  isOptimalBeside(cheapest: Float64Array): boolean {
    const loss = this.loss();
    return dot(this.prices, cheapest) >= loss - TARGET_GAP * (Math.abs(loss) + this.typicalRisk);
  }

  /** The mixture as an x, not verified. */
  blend(): Float64Array {
    const { mixture, problem } = this;
    const blended = zeros(problem.variableCount);
    if (mixture === null) return blended;
    // On the tip the best x takes no risk at all, so use the safest mixture, which the rounding does not affect.
    const risk = norm(mixture.blend(mixture.weights, 'loadings', zeros(problem.costCount)));
    mixture.blend(risk < NEAR_TIP * this.typicalRisk ? mixture.safest : mixture.weights, 'x', blended);
    // Vertices that cancel leave rounding error of their own size, however small the blend.
    const noise = BLEND_PRECISION * Math.min(1, Math.max(...mixture.vertices.map((held) => maxAbs(held.x))));
    for (let i = 0; i < blended.length; i++) if (Math.abs(blended[i]) <= noise) blended[i] = 0;
    return blended;
  }

  vertexAt(x: Float64Array): Vertex {
    const loadings = loadingsOf(this.cone.risk, exposureOf(this.problem, x));
    return { x, cost: dot(this.nominal.costs, x), loadings };
  }
}

/**
 * A continuous problem by decomposition over a fast simplex method. The answer proves itself when its own loss meets
 * the last vertex's bound. Null where it does not, unless time ran out: then it is the best mixture so far.
 */
export function solveFastCone(problem: Problem, cone: Cone, deadline: number): ConeFound | null {
  const simplex = problem.costCount <= MAX_COSTS ? freshSimplex(problem) : null;
  if (simplex === null) return null;
  const nominal = nominalProgram(problem, cone.centre);
  const decomposition = new Decomposition(problem, cone, nominal);
  if (!simplex.minimise(nominal.costs, deadline)) return null;
  let cheapest = simplex.point();
  let isLate = false;
  for (let left = 50 + 10 * problem.costCount; left > 0 && !isLate; left--) {
    if (!decomposition.add(cheapest) || !simplex.minimise(decomposition.prices, deadline)) return null;
    cheapest = simplex.point();
    if (decomposition.isOptimalBeside(cheapest)) break;
    isLate = left % 16 === 0 && performance.now() > deadline;
  }

  const { prices, direction, typicalRisk } = decomposition;
  const priced = { ...nominal, costs: prices };
  const x = verified(problem, decomposition.blend(), BLEND_PRECISION);
  if (x === null) return null;
  if (isLate)
    return { status: 'found', x, dualBound: dualBoundOf(priced, cheapest, simplex.rowPrices()), direction };
  if (!isOptimal(priced, cheapest, simplex.rowPrices(), ACCEPTED_GAP / 10)) return null;
  const dualBound = dot(prices, cheapest);
  const { cost, loadings } = decomposition.vertexAt(x);
  const gap = cost + norm(loadings) - dualBound;
  const size = Math.min(Math.abs(dualBound) + typicalRisk, 10 * Math.max(1, Math.abs(dualBound)));
  if (!(gap <= ACCEPTED_GAP * size)) return null;
  return { status: 'found', x, dualBound: dualBound + nominal.offset, direction };
}

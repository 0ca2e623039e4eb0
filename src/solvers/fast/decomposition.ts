import { nominalProgram } from '../../core/problem/program.js';
import { exposureOf, perVariable, type Problem } from '../../core/problem/problem.js';
import { type Cone, deviationAt, loadingsOf } from '../../core/problem/risks/ellipsoid.js';
import { verified } from '../../core/problem/verify.js';
import { added, dot, maxAbs, norm, scaled, zeros } from '../../core/vector.js';
import { isOptimal } from '../optimality.js';
import type { ConeFound } from '../outcome.js';
import { type Vertex, Mixture } from './mixture.js';
import { freshSimplex } from './vertex.js';

/** Duality gaps, relative to the loss: where the search stops, and the most that is accepted if it stalls sooner. */
const TARGET_GAP = 1e-11;
const ACCEPTED_GAP = 1e-8;
/** As shares of a typical risk: how much the cone's tip is rounded, and how near the tip counts as on it. */
const ROUNDING = 1e-7;
const NEAR_TIP = 1e-4;
const BLEND_PRECISION = 1e-11;
const MAX_COSTS = 500;

/**
 * Simplicial decomposition, for a continuous problem with one cone. The optimum is a mixture of a few vertices.
 * Each round prices the variables at the worst costs for the mixture so far, and the simplex method finds the
 * cheapest vertex at those prices. That vertex's loss there is a lower bound for every x, so the answer proves itself
 * when its own loss meets that bound. Null where it does not, which leaves the problem to Clarabel.
 */
export function solveFastCone(problem: Problem, { centre, risk }: Cone, deadline: number): ConeFound | null {
  const simplex = problem.costCount <= MAX_COSTS ? freshSimplex(problem) : null;
  if (simplex === null) return null;
  const program = nominalProgram(problem, centre);
  const vertexAt = (x: Float64Array): Vertex => ({
    x,
    cost: dot(program.costs, x),
    loadings: loadingsOf(risk, exposureOf(problem, x)),
  });
  if (!simplex.minimise(program.costs, deadline)) return null;
  let vertex = vertexAt(simplex.point());
  const typicalRisk = norm(vertex.loadings) || 1;
  const mixture = new Mixture(problem.costCount, typicalRisk ** 2, ROUNDING * typicalRisk);

  let prices = program.costs;
  let direction = mixture.direction;
  for (let left = 50 + 10 * problem.costCount; left > 0; left--) {
    if (!mixture.improve(vertex)) return null;
    const length = norm(mixture.direction);
    direction = length > 1 ? scaled(mixture.direction, 1 / length) : mixture.direction;
    prices = added(program.costs, perVariable(problem, deviationAt(risk, direction)));
    if (!simplex.minimise(prices, deadline) || (left % 16 === 0 && performance.now() > deadline)) return null;
    const x = simplex.point();
    // Every vertex in the mixture costs the same at these prices, so one that costs no less has nothing to add.
    const least = mixture.vertices.reduce(
      (lowest, held) => Math.min(lowest, held.cost + dot(direction, held.loadings)),
      Infinity,
    );
    if (dot(prices, x) >= least - TARGET_GAP * (Math.abs(least) + typicalRisk)) break;
    vertex = vertexAt(x);
  }

  const cheapest = simplex.point();
  if (!isOptimal({ ...program, costs: prices }, cheapest, simplex.rowPrices(), ACCEPTED_GAP / 10))
    return null;
  const dualBound = dot(prices, cheapest);
  // On the tip the best x takes no risk at all, so use the safest mixture, which the rounding does not affect.
  const isOnTip =
    norm(mixture.blend(mixture.weights, 'loadings', zeros(problem.costCount))) < NEAR_TIP * typicalRisk;
  const weights = isOnTip ? mixture.safest : mixture.weights;
  const blended = mixture.blend(weights, 'x', zeros(problem.variableCount));
  // Vertices that cancel leave rounding error of their own size, however small the blend.
  const noise = BLEND_PRECISION * Math.min(1, Math.max(...mixture.vertices.map((held) => maxAbs(held.x))));
  for (let i = 0; i < blended.length; i++) if (Math.abs(blended[i]) <= noise) blended[i] = 0;
  const x = verified(problem, blended, BLEND_PRECISION);
  if (x === null) return null;
  const { cost, loadings } = vertexAt(x);
  const gap = cost + norm(loadings) - dualBound;
  const size = Math.min(Math.abs(dualBound) + typicalRisk, 10 * Math.max(1, Math.abs(dualBound)));
  if (!(gap <= ACCEPTED_GAP * size)) return null;
  return { status: 'found', x, dualBound: dualBound + program.offset, direction };
}

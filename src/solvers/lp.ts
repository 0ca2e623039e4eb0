import { type LinearProgram, lossAt, withoutCosts } from '../core/problem/program.js';
import { translated } from '../core/problem/reshape.js';
import { snapped, verified } from '../core/problem/verify.js';
import { added, scaled } from '../core/vector.js';
import { solveFastLinear } from './fast/vertex.js';
import { librariesFor, solveOn } from './libraries.js';
import { type Budget, type Found, gaveUp, isWithinGap, type Outcome, secondsLeft } from './outcome.js';

/** A vertex is exact but for rounding. */
export const VERTEX_PRECISION = 1e-12;
/** Refinement moves each variable by at most this many times the largest violation. */
const REFINEMENT_STEPS = [4, 1e3];

/** Allows a short overrun for one more LP, without which a search stopped at its time limit could lose its point. */
export function withGrace(budget: Budget): Budget {
  return { ...budget, deadline: Math.max(budget.deadline, performance.now() + 250) };
}

/**
 * A verified point at or next to a solver's, or null. A point that misses rows by the solver's tolerance is mended by
 * iterative refinement: the step to a feasible point is solved for in units of the miss.
 */
export async function refined(
  program: LinearProgram,
  raw: Float64Array,
  precision: number,
  budget: Budget,
): Promise<Float64Array | null> {
  const x = verified(program, raw, precision);
  if (x !== null) return x;
  const origin = snapped(program, raw, precision);
  const { rowLower, rowUpper, lower, upper } = translated(program, origin);
  const miss = rowLower.reduce((most, least, row) => Math.max(most, least, -rowUpper[row]), 0);
  if (!(miss > 0 && miss < Infinity)) return null;
  for (const reach of REFINEMENT_STEPS) {
    // Row limits that the step cannot reach would be huge in its units.
    const near = (limit: number): number => (Math.abs(limit) > 1e9 * miss ? limit * Infinity : limit / miss);
    const stepProgram = {
      ...program,
      rowLower: rowLower.map(near),
      rowUpper: rowUpper.map(near),
      lower: scaled(lower, 1 / miss).map((bound) => Math.max(bound, -reach)),
      upper: scaled(upper, 1 / miss).map((bound) => Math.min(bound, reach)),
    };
    const step = await solveOn('highs', stepProgram, withGrace(budget));
    const mended =
      step.status === 'found' && verified(program, added(origin, step.x, miss), VERTEX_PRECISION);
    if (mended) return mended;
  }
  return null;
}

/** The relaxation's optimum from a fast path, where it is also the program's: many integer programs have whole vertices. */
export function provenVertex(program: LinearProgram, budget: Budget): Found | null {
  const relaxed = solveFastLinear(program, budget.deadline);
  const x = relaxed && verified(program, relaxed.x, VERTEX_PRECISION);
  return x && isWithinGap(lossAt(program, x), relaxed.dualBound, 0) ? { ...relaxed, x } : null;
}

/** GLPK goes first. What it does not prove goes to HiGHS, which also gives the verdicts of infeasible and unbounded. */
export async function solveOnLibraries(program: LinearProgram, budget: Budget): Promise<Outcome> {
  let best: Float64Array | null = null;
  let dualBound = -Infinity;
  for (const solver of librariesFor(program, budget)) {
    // A library may break ties differently, so it must not replace a fast path that ran out of time.
    if (secondsLeft(budget) <= 0) break;
    const outcome = await solveOn(solver, program, budget);
    if (outcome.status === 'failed') continue;
    if (outcome.status === 'unbounded') {
      const anyPoint: Outcome | null = best ? null : await solveOnLibraries(withoutCosts(program), budget);
      return anyPoint === null || anyPoint.status === 'found' ? outcome : anyPoint;
    }
    if (outcome.status !== 'found') {
      if (best === null) return outcome;
      continue;
    }
    dualBound = Math.max(dualBound, outcome.dualBound);
    const x =
      solver === 'strict'
        ? await refined(program, outcome.x, VERTEX_PRECISION, budget)
        : verified(program, outcome.x, VERTEX_PRECISION);
    if (x !== null && (best === null || lossAt(program, x) < lossAt(program, best))) best = x;
    if (best !== null && isWithinGap(lossAt(program, best), dualBound, 0)) break;
  }
  return best === null ? gaveUp(budget) : { status: 'found', x: best, dualBound };
}

/** Solves a program with no integers, to a verified point. */
export async function solveLp(program: LinearProgram, budget: Budget): Promise<Outcome> {
  return provenVertex(program, budget) ?? solveOnLibraries(program, budget);
}

import type { LinearProgram } from '../core/problem/counterpart.js';
import type { Constraints } from '../core/problem/problem.js';
import { verified } from '../core/problem/verify.js';
import { dot, maxAbs } from '../core/vector.js';
import { solveOnGlpk } from './glpk.js';
import { type HighsSettings, solveOnHighs } from './highs.js';
import { type Budget, type Found, gaveUp, isClosed, type Outcome, secondsLeft } from './outcome.js';
import { solveFastLinear } from './fast/vertex.js';

/** A vertex is exact but for rounding. */
export const VERTEX_PRECISION = 1e-12;
/** GLPK starts at once, and HiGHS is the stronger on anything large or hard. */
const GLPK_MOST_ENTRIES = 5_000;
const GLPK_MOST_SECONDS = 0.25;
/** GLPK's presolver may tighten an integer's bounds one unit at a time, and never looks at the clock while it does. */
const GLPK_WIDEST_INTEGER = 10_000;
/** No duals check GLPK's integer search, which a huge penalty makes end at a false optimum. */
const GLPK_LARGEST_COST = 1e5;
/** Integer bounds beyond this can mislead HiGHS into a verdict of infeasible. */
const FAR_BOUND = 1e9;

function suitsGlpk({ matrix, lower, upper, integer, costs }: LinearProgram): boolean {
  if (integer !== null && maxAbs(costs) > GLPK_LARGEST_COST) return false;
  if (matrix.values.length + lower.length > GLPK_MOST_ENTRIES) return false;
  return !integer?.some((flag, column) => flag === 1 && upper[column] - lower[column] > GLPK_WIDEST_INTEGER);
}

/** The same constraints with every integer fixed at its rounded value in x. */
export function withIntegersFixed<Program extends Constraints>(program: Program, x: Float64Array): Program {
  const fix = (bound: number, column: number): number =>
    program.integer?.[column] ? Math.round(x[column]) : bound;
  return { ...program, lower: program.lower.map(fix), upper: program.upper.map(fix), integer: null };
}

/** The point with its integers whole, and the rest solved for again if rounding moved them. */
async function settled(
  program: LinearProgram,
  raw: Float64Array,
  budget: Budget,
): Promise<Float64Array | null> {
  const { integer } = program;
  if (integer?.includes(0) && raw.some((value, column) => integer[column] && !Number.isInteger(value))) {
    // One LP more is worth a short overrun: without it a search stopped at its limit could lose its point.
    const deadline = Math.max(budget.deadline, performance.now() + 250);
    const rest = await solveLinear(withIntegersFixed(program, raw), { ...budget, deadline });
    if (rest.status === 'found') return verified(program, rest.x, VERTEX_PRECISION);
  }
  return verified(program, raw, VERTEX_PRECISION);
}

/** HiGHS's outcome. Its verdict of infeasible falls to a point that it finds without the far bounds, and within them. */
async function solveWithSecondLook(
  program: LinearProgram,
  budget: Budget,
  settings: HighsSettings,
): Promise<Outcome> {
  const outcome = await solveOnHighs(program, budget, settings);
  const isFar = (bound: number): boolean => Math.abs(bound) > FAR_BOUND && Number.isFinite(bound);
  if (outcome.status !== 'infeasible' || !(program.lower.some(isFar) || program.upper.some(isFar)))
    return outcome;
  const lower = program.lower.map((bound) => (bound < -FAR_BOUND ? -Infinity : bound));
  const upper = program.upper.map((bound) => (bound > FAR_BOUND ? Infinity : bound));
  const opened = await solveOnHighs({ ...program, lower, upper }, budget, settings);
  return opened.status === 'found' && verified(program, opened.x, VERTEX_PRECISION) ? opened : outcome;
}

/** Solves an LP or a MILP to a verified point. */
export async function solveLinear(program: LinearProgram, budget: Budget): Promise<Outcome> {
  const relaxed = solveFastLinear(program, budget.deadline);
  const vertex = relaxed && verified(program, relaxed.x, VERTEX_PRECISION);
  // With integers too: many such problems, a shortest path among them, have whole vertices.
  if (vertex && isClosed(dot(program.costs, vertex) + program.offset, relaxed.floor, 0))
    return { ...relaxed, x: vertex };
  // A library could choose otherwise among ties, so it must not stand in for a fast path that ran out of time.
  return secondsLeft(budget) > 0 ? solveOnLibraries(program, budget) : { status: 'timeout' };
}

/**
 * GLPK goes first, and whatever it does not prove goes to HiGHS, which also gives the verdicts of infeasible and
 * unbounded, and the floor of a search that was stopped.
 */
export async function solveOnLibraries(program: LinearProgram, budget: Budget): Promise<Outcome> {
  const lossOf = (x: Float64Array): number => dot(program.costs, x) + program.offset;
  let best = null as Found | null;
  let floor = -Infinity;
  const closes = async (found: Found): Promise<boolean> => {
    floor = Math.max(floor, found.floor);
    const x = await settled(program, found.x, budget);
    if (x !== null && (best === null || lossOf(x) < lossOf(best.x))) best = { ...found, x };
    return best !== null && isClosed(lossOf(best.x), floor, program.integer === null ? 0 : budget.gap);
  };

  let closed = false;
  if (suitsGlpk(program)) {
    const left = secondsLeft(budget);
    const found = await solveOnGlpk(
      program,
      budget.repeatable ? left : Math.min(left / 4, GLPK_MOST_SECONDS),
      budget.gap,
    );
    closed = found !== null && (await closes(found));
  }
  for (const strict of [false, true]) {
    if (closed || secondsLeft(budget) <= 0) break;
    const start = program.integer === null ? undefined : best?.x;
    const outcome = await solveWithSecondLook(program, budget, { start, strict });
    if (outcome.status === 'found') closed = await closes(outcome);
    else if (outcome.status === 'unbounded' || (best === null && outcome.status !== 'failed')) return outcome;
  }
  return best === null ? gaveUp(budget) : { ...best, floor };
}

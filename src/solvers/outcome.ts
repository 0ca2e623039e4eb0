import type { Unsolved } from '../core/problem/solution.js';

/** A point, and a proven lower bound on the loss. */
export interface Found {
  status: 'found';
  x: Float64Array;
  dualBound: number;
}

export type Outcome<Point = Found> = Point | { status: Unsolved };

export interface ConeFound extends Found {
  /** The w in the unit ball that gives the worst costs for the optimum. */
  direction: Float64Array;
}

export interface Budget {
  /** On the clock of performance.now(). */
  deadline: number;
  gap: number;
  repeatable: boolean;
  revision?: number;
}

/** Whether a path that came with this revision of the solvers may be taken. */
export function allowsRevision({ revision = Infinity }: Budget, wanted: number): boolean {
  return revision >= wanted;
}

/** In this last share of a time limit, a step may have been cut short, so a repeatable solve is no longer called optimal. */
export const HURRIED_SHARE = 0.1;

export function secondsLeft({ deadline }: { deadline: number }): number {
  return (deadline - performance.now()) / 1000;
}

/** The status for a solver that returned nothing and gave no reason. */
export function gaveUp(budget: Budget): { status: Unsolved } {
  return { status: secondsLeft(budget) < 0.002 ? 'timeout' : 'failed' };
}

/** Whether the loss is within the relative gap of the dual bound, or as near as solvers can tell. */
export function isWithinGap(loss: number, dualBound: number, gap: number): boolean {
  return loss - dualBound <= gap * Math.abs(loss) + 1e-6 * Math.max(1, Math.abs(loss));
}

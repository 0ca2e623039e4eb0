import type { Problem } from './problem.js';
import type { Uncertainty } from './uncertainty.js';

export interface SolveOptions {
  /** Seconds. */
  timeLimit: number;
  /** The relative gap at which an integer search may stop. */
  gap: number;
  /** x must depend on the inputs alone, not on the machine's load or on earlier solves. */
  repeatable: boolean;
  /** Picks x as this revision of the solvers did. The default is the latest. */
  revision?: number;
}

/**
 * Which x is picked among equally good ones is part of a `decision` calibration, so each records the revision that it
 * was fitted under. Raise this with any change that could pick another, and keep the old path for lower revisions.
 */
export const SOLVER_REVISION = 2;

export const DEFAULT_TIME_LIMIT = 10;
export const DEFAULT_GAP = 1e-4;

export type Unsolved = 'infeasible' | 'unbounded' | 'timeout' | 'failed';

/** Any x here has passed verification. `gap` is null where there is no finite dual bound. */
export type Solution =
  | { status: 'optimal' | 'feasible'; x: Float64Array; gap: number | null }
  | { status: Unsolved; x?: undefined };

/** Rows and variable bounds that cannot hold together. */
export interface Conflict {
  rows: number[];
  variables: number[];
}

/** Finds the x whose worst objective over the uncertainty is best. */
export type Solver = (problem: Problem, uncertainty: Uncertainty, options: SolveOptions) => Promise<Solution>;

// The entry point of a thread that solves rows for a fit or a backtest.
import { LRUCache } from 'lru-cache';
import type { Problem } from '../core/problem/problem.js';
import type { Solution, SolveOptions } from '../core/problem/solution.js';
import type { Uncertainty } from '../core/problem/uncertainty.js';
import { Refusal, type RefusalData } from '../core/refusal.js';
import { solveRobust } from '../solvers/robust.js';

export interface ThreadRequest {
  /** The same for every copy of one problem. */
  key: number;
  problem: Problem;
  uncertainty: Uncertainty;
  options: SolveOptions;
}

export type ThreadAnswer = Solution | { refusal: RefusalData };

/** A problem's set-up is kept with the object, so its first copy stands in for the later ones. */
const problems = new LRUCache<number, Problem>({ max: 4 });

export default async function solve({
  key,
  problem,
  uncertainty,
  options,
}: ThreadRequest): Promise<ThreadAnswer> {
  if (!problems.has(key)) problems.set(key, problem);
  try {
    return await solveRobust(problems.get(key) ?? problem, uncertainty, options);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { refusal: error.toData() };
  }
}

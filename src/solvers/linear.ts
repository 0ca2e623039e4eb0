import type { LinearProgram } from '../core/problem/program.js';
import { solveLp } from './lp.js';
import { solveMilp } from './milp.js';
import type { Budget, Outcome } from './outcome.js';

/** Solves an LP or a MILP to a verified point. */
export function solveLinear(program: LinearProgram, budget: Budget): Promise<Outcome> {
  return program.integer === null ? solveLp(program, budget) : solveMilp(program, budget);
}

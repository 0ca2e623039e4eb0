// What a decision comes to once the real costs are known.
import { hasRecourse, objectiveOf, type Problem } from '../problem/problem.js';
import { secondStageOf } from '../problem/two-stage.js';
import { brokenRowAt } from '../problem/uncertain-rows.js';
import { certain } from '../problem/uncertainty.js';
import { Refusal } from '../refusal.js';
import type { CaseSolver, Chosen, Obstacle } from './types.js';

/** A solve that a case's score or real cost depends on gave no optimum. */
export class UnsolvedCase extends Refusal {
  constructor(readonly status: string) {
    const cure = status === 'unbounded' ? 'Bound the variables' : 'Calibrate with a higher timeLimit or gap';
    super(
      'invalid',
      'row_unsolved',
      `A solve that judges a case came out ${status}. ${cure}, or leave that case out.`,
    );
  }
}

export interface Realised {
  sign: number;
  /** With the best recourse, where the problem has any. Null where none is feasible. */
  cost: number | null;
  bound: number;
  boundHeld: boolean;
  /** What x could not keep; null where every row held. */
  obstacle: Obstacle | null;
  /** The whole promise: the rows and the bound. */
  held: boolean;
}

export function realisedAt({ problem: { sign }, bound }: Chosen, cost: number): Realised & { cost: number } {
  // The slack is for rounding alone: the two are summed in different orders.
  const held = sign * (cost - bound) <= 1e-12 * Math.max(Math.abs(cost), Math.abs(bound));
  return { sign, cost, bound, boundHeld: held, obstacle: null, held };
}

export async function realisedOf(chosen: Chosen, costs: Float64Array, solve: CaseSolver): Promise<Realised> {
  const { problem, x, bound } = chosen;
  if (problem.recourse === null) {
    const realised = realisedAt(chosen, objectiveOf(problem, costs, x));
    const row = brokenRowAt(problem, costs, x);
    return row === null ? realised : { ...realised, obstacle: row, held: false };
  }
  const attempt = { problem: secondStageOf(problem, x), uncertainty: certain(costs) };
  const { status, x: completed } = await solve(attempt.problem, attempt.uncertainty);
  if (status === 'optimal' && completed) return realisedAt(chosen, objectiveOf(problem, costs, completed));
  // A recourse that cannot be verified counts as none.
  if (status !== 'infeasible' && status !== 'failed') throw new UnsolvedCase(status);
  return { sign: problem.sign, cost: null, bound, boundHeld: false, obstacle: attempt, held: false };
}

/** Whether the realised objective alone shows if the promise held. A finite one shows it of a row with recourse. */
export function isShownByCost(problem: Problem): boolean {
  const { uncertainRows, recourse } = problem;
  return (
    uncertainRows === null || (recourse !== null && uncertainRows.every((row) => hasRecourse(problem, row)))
  );
}

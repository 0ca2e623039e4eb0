import type { SolveAnswer } from '../schemas/solve.js';

export const SOLVE_STAGES = ['read', 'predict', 'solve', 'answer'] as const;

/** A solve's answer as text, with what the metrics need of it. */
export interface Solved {
  json: string;
  method: string;
  status: SolveAnswer['status'];
  isEstimate: boolean;
  /** The time in each of SOLVE_STAGES; empty for a solve that was killed. */
  seconds: number[];
}

import { type Uncertainty, worstObjective } from '../problem/uncertainty.js';
import { added } from '../vector.js';
import type { OneSolve } from './types.js';

/** Bounds x by its objective at the costs in the set that are worst for it. */
export function atWorstCase(uncertainty: Uncertainty): OneSolve['boundFor'] {
  return (problem, x) => {
    const { objective, deviation } = worstObjective(problem, uncertainty, x);
    return { bound: objective, worstCase: added(uncertainty.centre, deviation) };
  };
}

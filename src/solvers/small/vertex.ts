import type { LinearProgram } from '../../core/problem/counterpart.js';
import { perConstraints } from '../../core/problem/memo.js';
import type { Constraints } from '../../core/problem/problem.js';
import { dot } from '../../core/vector.js';
import { isOptimal } from '../optimality.js';
import type { Found } from '../outcome.js';
import { Tableau } from './tableau.js';

/** Beyond these a sparse library solver is the faster. */
const MOST_CELLS = 12_000;
const MOST_VARIABLES = 1_000;

const tableauOf = perConstraints((constraints: Constraints): Tableau | null => {
  const { rowCount, columnCount } = constraints.matrix;
  if (rowCount * columnCount > MOST_CELLS || rowCount + columnCount > MOST_VARIABLES) return null;
  const tableau = new Tableau(constraints);
  return tableau.findHome() ? tableau : null;
});

/** The constraints' tableau at its first vertex; null where they are too large, or none was found. */
export function freshTableau(constraints: Constraints): Tableau | null {
  const tableau = tableauOf(constraints);
  tableau?.restart();
  return tableau;
}

/** The optimum without integers, if the problem is small and the duals prove it. */
export function solveSmallLinear(program: LinearProgram): Found | null {
  const tableau = freshTableau(program);
  if (!tableau?.minimise(program.costs)) return null;
  const x = tableau.point();
  return isOptimal(program, x, tableau.rowPrices())
    ? { status: 'found', x, floor: dot(program.costs, x) + program.offset }
    : null;
}

import { type LinearProgram, lossAt } from '../../core/problem/program.js';
import { perConstraints } from '../../core/problem/memo.js';
import type { Constraints } from '../../core/problem/problem.js';
import { isOptimal } from '../optimality.js';
import type { Found } from '../outcome.js';
import { networkOf } from './network.js';
import { NetworkSimplex } from './network-simplex.js';
import type { Simplex } from './simplex.js';
import { Tableau } from './tableau.js';

/** Beyond these a sparse library solver is faster than a tableau. */
const MAX_CELLS = 12_000;
const MAX_VARIABLES = 1_000;

export function suitsTableau({ matrix: { rowCount, columnCount } }: Constraints): boolean {
  return rowCount * columnCount <= MAX_CELLS && rowCount + columnCount <= MAX_VARIABLES;
}

const simplexOf = perConstraints((constraints: Constraints): Simplex | null => {
  const network = networkOf(constraints);
  if (network !== null) return new NetworkSimplex(network);
  if (!suitsTableau(constraints)) return null;
  const tableau = new Tableau(constraints);
  return tableau.findFeasibleBasis() ? tableau : null;
});

/** A simplex method at its first basis; null unless the constraints are a flow, or are small and feasible. */
export function freshSimplex(constraints: Constraints): Simplex | null {
  const simplex = simplexOf(constraints);
  simplex?.restart();
  return simplex;
}

/** The optimum without integers, if the fast path suits the problem and the duals prove it. */
export function solveFastLinear(program: LinearProgram, deadline: number): Found | null {
  const simplex = freshSimplex(program);
  if (!simplex?.minimise(program.costs, deadline)) return null;
  const x = simplex.point();
  if (!isOptimal(program, x, simplex.rowPrices())) return null;
  return { status: 'found', x, dualBound: lossAt(program, x) };
}

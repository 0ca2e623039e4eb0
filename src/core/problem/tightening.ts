import { maxAbs, powerOfTwoNear, smallestSize } from '../vector.js';
import { hasWideRow, indicatorsOf, raisingBound, replaced, restActivity, withBigM } from './big-m.js';
import type { Constraints } from './problem.js';
import { type Bounds, impliedBounds, inequalitiesOf, type Inequality, Prober } from './propagation.js';
import { withoutFixedIntegers } from './reshape.js';
import { roundingOfSum } from './verify.js';

// Coefficient tightening. Where a row can be exceeded by at most e, an integer with a larger coefficient satisfies it by
// one step from its bound, and any coefficient above e does the same.

/** A coefficient is lowered only if it is this many times the size needed, or this many times the smallest in its row. */
const WORTH_LOWERING = 1e3;

/** A coefficient that is surely enough for the integers of a row; 0 where they need none. */
function enoughFor(inequality: Inequality, bounds: Bounds, integer: Uint8Array, prober: Prober): number {
  const { columns, values, limit } = inequality;
  const termAt = (i: number): number => values[i] * raisingBound(bounds, columns[i], values[i]);
  const excessOver = (activity: number): number => {
    const size = values.reduce((total, _, i) => total + Math.abs(termAt(i)), Math.abs(limit));
    const rounding = roundingOfSum(columns.length, size);
    return activity - limit < rounding ? 0 : activity - limit + rounding;
  };
  let excess = excessOver(restActivity(inequality, bounds, [], 1));
  const rest = maxAbs(values.filter((_, i) => !integer[columns[i]]));
  const big = values.flatMap((value, i) =>
    integer[columns[i]] && Math.abs(value) > WORTH_LOWERING * rest ? i : [],
  );
  const column = columns[big[0]];
  if (rest > 0 && big.length === 1 && bounds.upper[column] - bounds.lower[column] === 1) {
    // The other terms matter only while the binary turns the row off, which in an either-or is what bounds them.
    const [off, raised] = [raisingBound(bounds, column, -values[big[0]]), termAt(big[0])];
    excess = prober.probe(inequality, column, off, () =>
      excessOver(restActivity(inequality, bounds, big, 1) + raised),
    );
  }
  // A row that cannot be exceeded still stays, since it may be what implies the bounds.
  return Math.max(rest, 2 * excess);
}

/**
 * The same integer points with lower big-Ms, or with a `cutoff`, those of them that keep it. The variables must be in
 * units near 1. Ordinary constraints are returned as they are.
 */
export function tightened<Given extends Constraints>(constraints: Given, cutoff?: Inequality): Given {
  const { integer } = constraints;
  if (integer === null) return constraints;
  const inequalities = inequalitiesOf(constraints);
  const bounds = impliedBounds(constraints, cutoff ? [cutoff, ...inequalities] : inequalities);
  const prober = new Prober(inequalities, bounds, integer);
  const changes = inequalities.flatMap((old) => {
    const { columns, values } = old;
    const needed = enoughFor(old, bounds, integer, prober);
    if (!(needed > 0 && needed < Infinity)) return [];
    const worthLowering = Math.max(4 * needed, WORTH_LOWERING * Math.min(needed, smallestSize(values)));
    const switches = columns.flatMap((column, i) =>
      integer[column] && Math.abs(values[i]) > worthLowering ? i : [],
    );
    return switches.length === 0 ? [] : { old, now: withBigM(old, bounds, switches, powerOfTwoNear(needed)) };
  });
  if (changes.length === 0 && !hasWideRow(constraints)) return constraints;
  // The new rows match the old only within the implied bounds of the integers, so those become explicit.
  const stated = (given: Float64Array, implied: Float64Array): Float64Array =>
    given.map((bound, column) => (integer[column] ? implied[column] : bound));
  const [lower, upper] = [stated(constraints.lower, bounds.lower), stated(constraints.upper, bounds.upper)];
  const lowered = withoutFixedIntegers(replaced({ ...constraints, lower, upper }, changes));
  return replaced(
    lowered,
    indicatorsOf(lowered).flatMap((old) => old.exact.map((now) => ({ old, now }))),
  );
}

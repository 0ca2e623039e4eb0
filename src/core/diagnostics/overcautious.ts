import { perObject } from '../problem/memo.js';
import { exposureOf, objectiveOf, type Problem } from '../problem/problem.js';
import { multiply } from '../problem/sparse.js';
import { hasUncertainConstraints } from '../problem/uncertain-rows.js';
import type { Warning } from '../refusal.js';
import { absolute, maxAbs, multiplied, sum } from '../vector.js';

/** An x is idle if it uses no more than this share of what the constraints allow. */
const IDLE_SHARE = 0.1;
const ROUNDING = 1e-9;

/** How much of the uncertain costs x takes on. */
function activityOf(problem: Problem, x: Float64Array): number {
  return sum(absolute(exposureOf(problem, x)));
}

/** Which variables take on uncertain costs, as 1 or 0, and the most activity that their bounds allow. */
const roomOf = perObject(({ costMap, lower, upper }: Problem): { isPaying: Float64Array; room: number } => {
  const pays = new Float64Array(lower.length).fill(costMap === null ? 1 : 0);
  costMap?.columns.forEach((column, entry) => (pays[column] += Math.abs(costMap.values[entry])));
  let room = 0;
  for (let i = 0; i < pays.length; i++) if (pays[i] > 0) room += pays[i] * Math.max(-lower[i], upper[i]);
  return { isPaying: pays.map(Math.sign), room };
});

/** Whether x barely uses the room that the bounds and rows give it to take on uncertain costs. It needs no solve. */
export function isIdle(problem: Problem, x: Float64Array): boolean {
  // The x that trusts the prediction is no fair comparison where it may not even be feasible.
  if (hasUncertainConstraints(problem)) return false;
  const activity = activityOf(problem, x);
  if (activity <= ROUNDING * maxAbs(x)) return true;
  const { isPaying, room } = roomOf(problem);
  let share = activity / room;
  if (share > IDLE_SHARE) return false;
  const { rowLower, rowUpper } = problem;
  const used = multiply(problem.matrix, multiplied(x, isPaying));
  for (let row = 0; row < used.length; row++) {
    if (rowLower[row] !== 0) share = Math.max(share, used[row] / rowLower[row]);
    if (rowUpper[row] !== 0) share = Math.max(share, used[row] / rowUpper[row]);
  }
  // A share of 0 means that nothing limits x, so there is no telling whether it is idle.
  return share > 0 && share <= IDLE_SHARE;
}

/** The predicted gain of `nominal`, the x that trusts the prediction, over x. It is 0 unless x is idle beside it. */
export function forgoneGain(
  problem: Problem,
  prediction: Float64Array,
  x: Float64Array,
  nominal: Float64Array,
): number {
  if (hasUncertainConstraints(problem) || activityOf(problem, x) >= IDLE_SHARE * activityOf(problem, nominal))
    return 0;
  const [cautious, trusting] = [x, nominal].map((each) => objectiveOf(problem, prediction, each));
  const gain = problem.sign * (cautious - trusting);
  return gain > ROUNDING * Math.max(Math.abs(cautious), Math.abs(trusting)) ? gain : 0;
}

function warningOf(finding: string, hasSet: boolean): Warning {
  const cure = hasSet
    ? 'A set guards against every cost being at its worst at once. Calibrate with this problem and the method decision, which is far less cautious.'
    : 'A calibration at a lower coverage, or a better predictor, would act more.';
  return { code: 'overcautious', message: `${finding} ${cure}` };
}

export function overcautiousSolve(gain: number, hasSet: boolean): Warning | null {
  if (gain === 0) return null;
  const finding = `x takes on next to none of the uncertain costs, where trusting the prediction would act and expect to do better by ${Number(gain.toPrecision(3))}.`;
  return warningOf(finding, hasSet);
}

/** `gains` has the `forgoneGain` of each solved case. Some idle cases are normal, so it warns only if most are. */
export function overcautiousBacktest(gains: number[], hasSet: boolean): Warning | null {
  const count = gains.filter((gain) => gain > 0).length;
  if (2 * count <= gains.length) return null;
  const finding = `On ${count} of ${gains.length} cases x takes on next to none of the uncertain costs, where trusting the prediction would act and expect to do better.`;
  return warningOf(finding, hasSet);
}

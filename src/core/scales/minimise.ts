import { addScaled, dot } from '../vector.js';

/** Returns the value at `point`, and writes the gradient there. */
type Objective = (point: Float64Array, gradient: Float64Array) => number;

const MEMORY = 8;
const TOLERANCE = 1e-5;

/**
 * L-BFGS for a smooth convex function, within a fixed number of evaluations.
 * `stepSizes` guesses the inverse of the Hessian's diagonal; a coordinate with 0 there stays where it starts.
 */
export function minimise(
  objective: Objective,
  start: Float64Array,
  stepSizes: Float64Array,
  maxEvaluations: number,
): Float64Array {
  let point = start;
  let gradient = new Float64Array(start.length);
  let value = objective(point, gradient);
  const history: { step: Float64Array; change: Float64Array; curvature: number }[] = [];

  for (let evaluations = 1; evaluations < maxEvaluations;) {
    const direction = gradient.map((slope) => -slope);
    const shares = history.map(({ step, change, curvature }) => {
      const share = dot(step, direction) / curvature;
      addScaled(direction, -share, change);
      return share;
    });
    let stretch = 1;
    if (history.length > 0) {
      const { change, curvature } = history[0];
      stretch = curvature / change.reduce((total, entry, i) => total + entry * entry * stepSizes[i], 0);
    }
    for (let i = 0; i < direction.length; i++) direction[i] *= stretch * stepSizes[i];
    for (let age = history.length - 1; age >= 0; age--) {
      const { step, change, curvature } = history[age];
      addScaled(direction, shares[age] - dot(change, direction) / curvature, step);
    }
    const descent = dot(gradient, direction);
    if (!(-descent > TOLERANCE * value)) break;

    for (let length = 1; evaluations < maxEvaluations; length /= 4) {
      const next = point.slice();
      addScaled(next, length, direction);
      const nextGradient = new Float64Array(start.length);
      const nextValue = objective(next, nextGradient);
      evaluations++;
      if (!(nextValue <= value + 1e-4 * length * descent)) continue;
      const step = direction.map((entry) => length * entry);
      const change = nextGradient.map((slope, i) => slope - gradient[i]);
      const curvature = dot(step, change);
      if (curvature > -1e-9 * length * descent) history.unshift({ step, change, curvature });
      history.length = Math.min(history.length, MEMORY);
      [point, gradient, value] = [next, nextGradient, nextValue];
      break;
    }
  }
  return point;
}

// The problem that the load solves, chosen so that its answer can be worked out here without a solver.
import type { SolveAnswer } from '../../src/schemas/solve.js';

const SCALES = [1, 2, 3];
const ROWS = Array.from({ length: 19 }, (_, row) => row + 1);

export const MODEL = 'identity';
export const ONE_ROUTE = { A: [[1, 1, 1]], b: [1] };

/** Its scores are 1 to 19 steps. At coverage 0.9 the rank is 18, so η is 18 steps. */
export function calibrationOf(name: string, step: number): object {
  return {
    name,
    model: MODEL,
    scale: { kind: 'fixed', value: SCALES },
    z: ROWS.map(() => [0, 0, 0]),
    residuals: ROWS.map((row) => [row * step, 0, 0]),
  };
}

export function etaOf(step: number): number {
  return 18 * step;
}

/** What is wrong with the answer for predicted costs `z`, or null. The best route has the least z + η · scale. */
export function flawOf(answer: SolveAnswer, z: number[], step: number, isAlarmed: boolean): string | null {
  const { status, x, bound, certificate } = answer;
  if (status !== 'optimal' || !x || typeof bound !== 'number') return `its status is ${status}`;
  const worst = z.map((cost, route) => cost + etaOf(step) * SCALES[route]);
  const least = Math.min(...worst);
  const isNear = (value: number, expected: number): boolean => Math.abs(value - expected) <= 1e-6 * expected;
  if (!isNear(bound, least)) return `its bound is ${bound}, not ${least}`;
  const isOneRoute = x.every((share) => share >= -1e-9) && isNear(x[0] + x[1] + x[2], 1);
  if (!isOneRoute || !isNear(x[0] * worst[0] + x[1] * worst[1] + x[2] * worst[2], least))
    return `its x is ${x.join(', ')}`;
  const [kind, certified] = isAlarmed ? ['estimate', null] : ['set', 0.9];
  if (certificate?.kind !== kind || certificate.certified !== certified)
    return `its certificate is ${certificate?.kind} at ${certificate?.certified}`;
  return null;
}

import { betaQuantile } from '../distributions.js';

const TAIL = 0.025;

/** Clopper and Pearson's 95% interval for a rate. With no trials it is [0, 1]. */
export function exactInterval(successes: number, trials: number): [number, number] {
  const failures = trials - successes;
  return [
    successes === 0 ? 0 : betaQuantile(TAIL, successes, failures + 1),
    failures === 0 ? 1 : betaQuantile(1 - TAIL, successes + 1, failures),
  ];
}

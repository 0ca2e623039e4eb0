// eslint-disable-next-line no-restricted-imports -- It only loads code, and an import() would make every caller async.
import { createRequire } from 'node:module';

/** These libraries are hundreds of small files, which take longer to load than the rest of a worker. Most solves need none. */
function loadedOnUse(name: string): (value: number, first: number, second: number) => number {
  let loaded: ReturnType<typeof loadedOnUse> | undefined;
  return (value, first, second) => {
    loaded ??= createRequire(import.meta.url)(name) as ReturnType<typeof loadedOnUse>;
    return loaded(value, first, second);
  };
}

/** Of a probability, given α and β. */
export const betaQuantile = loadedOnUse('@stdlib/stats-base-dists-beta-quantile');
/** Of a count, given the trials and the chance of each. */
export const binomialCdf = loadedOnUse('@stdlib/stats-base-dists-binomial-cdf');
/** Of a probability, given the mean and the standard deviation. */
export const normalQuantile = loadedOnUse('@stdlib/stats-base-dists-normal-quantile');

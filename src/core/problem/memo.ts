import type { Constraints } from './problem.js';

/** Remembers what `derive` makes of each object, for as long as the object lives. */
export function perObject<Key extends object, Derived>(derive: (key: Key) => Derived): (key: Key) => Derived {
  const known = new WeakMap<Key, Derived>();
  return (key) => {
    if (!known.has(key)) known.set(key, derive(key));
    return known.get(key) as Derived;
  };
}

/**
 * Remembers what `derive` makes of some constraints, for as long as their arrays live. Each solve builds its own
 * program around a stored problem's arrays, so it is those that are compared, and by identity.
 */
export function perConstraints<Given extends Constraints, Derived>(
  derive: (constraints: Given) => Derived,
): (constraints: Given) => Derived {
  const known = new WeakMap<Float64Array, Omit<Constraints, 'lower' | 'integer'> & { derived: Derived }>();
  return (constraints) => {
    const { matrix, rowLower, rowUpper, lower, upper } = constraints;
    let entry = known.get(lower);
    if (
      entry?.matrix !== matrix ||
      entry.rowLower !== rowLower ||
      entry.rowUpper !== rowUpper ||
      entry.upper !== upper
    ) {
      known.set(lower, (entry = { matrix, rowLower, rowUpper, upper, derived: derive(constraints) }));
    }
    return entry.derived;
  };
}

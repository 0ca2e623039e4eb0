// Seeded small problems, and the ways that modellers give them huge and tiny numbers.
import { seededRandom } from '../../src/core/random.js';
import { inner, times } from './problems.js';

export function drawing(seed) {
  const random = seededRandom(seed);
  const whole = (least, most) => least + Math.floor(random() * (most - least + 1));
  return {
    whole,
    chance: (share) => random() < share,
    pick: (values) => values[whole(0, values.length - 1)],
  };
}

/** Integers first, then continuous variables that may lack bounds. Some are infeasible and some unbounded. */
export function smallProblem({ whole, chance, pick }, integerCount, continuousCount) {
  const n = integerCount + continuousCount;
  const integer = times(n, (j) => j < integerCount);
  const lower = integer.map((flag) => pick(flag ? [0, 0, -1] : [0, 0, 0, -3, null]));
  const upper = integer.map((flag) => pick(flag ? [1, 2, 3] : [5, 8, null]));
  const inside = integer.map((flag, j) => (flag ? whole(lower[j], upper[j]) : whole(0, 10) / 2));
  const A = times(whole(1, 3), () => times(n, () => (chance(0.75) ? whole(-3, 4) : 0)));
  const relations = A.map(() => pick(['<=', '<=', '>=', '>=', '=']));
  const b = A.map(
    (row, i) => inner(row, inside) + ({ '<=': 1, '>=': -1, '=': 0 }[relations[i]] * whole(-1, 6)) / 2,
  );
  const sense = pick(['min', 'max']);
  return { A, b, relations, lower, upper, integer, sense, knownCosts: times(n, () => 0), offset: 0 };
}

export function smallSet({ whole }, kind, size) {
  return {
    kind,
    centre: times(size, () => whole(-24, 24) / 8 + 1 / 64),
    widths: times(size, () => whole(1, 12) / 8),
    mixing: times(size, (i) => times(size, (j) => Number(i === j))),
  };
}

/** Adds binaries in front, and rows that hold only when those have certain values. */
export function withSwitches({ whole, chance, pick }, problem) {
  const count = whole(1, 3);
  const front = (value, values) => [...times(count, () => value), ...values];
  const rows = times(whole(count, count + 2), (k) => ({
    values: problem.lower.map(() => (chance(0.6) ? whole(-2, 3) : 0)),
    limit: pick([0, 0, whole(-8, 8) / 2]),
    // For each binary, the value at which it lets the row bind; null where it has no say.
    bindsAt: times(count, (j) => (j === k % count || chance(0.15) ? whole(0, 1) : null)),
    side: pick([1, -1]),
    // Such a row binds with one binary at its other value, and forbids all of them at these.
    isLopsided: chance(0.1),
  }));
  return (bigM) => ({
    ...problem,
    A: [
      ...problem.A.map((row) => front(0, row)),
      ...rows.map(({ values, bindsAt, side }) =>
        [...bindsAt.map((at) => (at === null ? 0 : at ? bigM : -bigM)), ...values].map(
          (value) => side * value,
        ),
      ),
    ],
    b: [
      ...problem.b,
      ...rows.map(
        ({ limit, bindsAt, side, isLopsided }) =>
          side * (limit + bigM * (bindsAt.filter(Boolean).length - Number(isLopsided))),
      ),
    ],
    relations: [...problem.relations, ...rows.map(({ side }) => (side > 0 ? '<=' : '>='))],
    lower: front(0, problem.lower),
    upper: front(1, problem.upper),
    integer: front(true, problem.integer),
    knownCosts: front(0, problem.knownCosts),
  });
}

/** Missing bounds become `far`. Some integers' bounds become rows, and `far` takes their place. */
export function withFarBounds({ chance }, problem, far) {
  const changed = structuredClone(problem);
  problem.integer.forEach((flag, j) => {
    for (const [field, relation, side] of [
      ['lower', '>=', -1],
      ['upper', '<=', 1],
    ]) {
      if (problem[field][j] !== null) {
        if (!flag || chance(side > 0 ? 0.3 : 0.7)) continue;
        // A multiple, so that the row is not simply read back as a bound.
        changed.A.push(problem.lower.map((_, k) => (k === j ? 3 : 0)));
        changed.b.push(3 * problem[field][j] + side);
        changed.relations.push(relation);
      }
      changed[field][j] = side * far;
    }
  });
  return changed;
}

/** Counts each continuous variable in another unit. */
export function inOtherUnits({ pick }, problem, set) {
  const units = problem.integer.map((flag) => (flag ? 1 : pick([1, 1, 1e-9, 1e-6, 1e-3, 1e3, 1e6, 1e9])));
  const perUnit = (values) => values.map((value, j) => value * units[j]);
  const inUnits = (bounds) => bounds.map((bound, j) => (bound === null ? null : bound / units[j]));
  return [
    { ...problem, A: problem.A.map(perUnit), lower: inUnits(problem.lower), upper: inUnits(problem.upper) },
    { ...set, centre: perUnit(set.centre), widths: perUnit(set.widths) },
  ];
}

/** Integers with large weights, and limits that some point meets or just misses. */
export function tightBudget({ whole, pick }) {
  const n = whole(2, 6);
  const size = pick([1e4, 1e6, 1e7, 1e9]);
  const upper = times(n, () => pick([1, 1, 3]));
  const inside = upper.map((most) => whole(0, most));
  const A = times(whole(1, 2), () =>
    times(n, () => size * whole(0, 4) + pick([0, 1, 10, whole(0, 999)]) / pick([1, 4])),
  );
  const relations = A.map(() => pick(['<=', '<=', '>=', '=']));
  const b = A.map((row) => inner(row, inside) + pick([0, 0, -0.25, -1, -10, 1]));
  const zeros = times(n, () => 0);
  return {
    A,
    b,
    relations,
    lower: zeros,
    upper,
    integer: times(n, () => true),
    sense: pick(['min', 'max']),
    knownCosts: zeros,
    offset: 0,
  };
}

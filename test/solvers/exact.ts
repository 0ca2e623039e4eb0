// Judges in exact arithmetic, which share nothing with the source.
import { signOf, times, wholePoints } from './problems.js';

const SHIFT = 400n;

/** A double times 2^400, which is whole for every number that these tests use. */
const fixed = (value) => BigInt(value * 2 ** Number(SHIFT));
const abs = (value) => (value < 0n ? -value : value);

/** The documented rule: 1e-9 of a row's largest continuous term, and the rounding of its sum. Null if x keeps it. */
export function brokenConstraint({ A, b, relations, lower, upper, integer }, x) {
  const column = x.findIndex(
    (value, j) =>
      value < (lower[j] ?? -Infinity) || value > (upper[j] ?? Infinity) || (integer[j] && value % 1 !== 0),
  );
  if (column >= 0) return `x[${column}]`;
  const row = A.findIndex((values, i) => {
    const terms = values.map((value, j) => fixed(value) * fixed(x[j]));
    const over = terms.reduce((total, term) => total + term, 0n) - (fixed(b[i]) << SHIFT);
    const miss = { '<=': over, '>=': -over, '=': abs(over) }[relations[i]];
    const continuous = terms.reduce(
      (most, term, j) => (integer[j] || abs(term) < most ? most : abs(term)),
      0n,
    );
    const size = terms.reduce((total, term) => total + abs(term), 0n);
    return miss > continuous / 10n ** 9n + ((BigInt(terms.length + 2) * size) >> 52n);
  });
  return row < 0 ? null : `row ${row}`;
}

/** The least t that rows [...a, limit] of a·(x, t) ≤ limit allow, by Fourier and Motzkin. +∞ if they allow none. */
function leastLastVariable(rows) {
  while (rows[0].length > 2) {
    const [above, below] = [rows.filter(([a]) => a > 0n), rows.filter(([a]) => a < 0n)];
    const joined = above.flatMap((one) =>
      below.map((other) => one.map((value, k) => value * -other[0] + other[k] * one[0])),
    );
    rows = [...rows.filter(([a]) => a === 0n), ...joined, rows[0].map(() => 0n)].map((row) => row.slice(1));
  }
  if (rows.some(([a, limit]) => a === 0n && limit < 0n)) return Infinity;
  return Math.max(...rows.filter(([a]) => a < 0n).map(([a, limit]) => Number((limit << 80n) / a) / 2 ** 80));
}

/**
 * The least worst-case loss over a box, for numbers that are multiples of 1/64: −∞ if unbounded and +∞ if infeasible.
 * It tries every value of the integers, which come first, and every sign of the rest.
 */
export function exactOptimum(problem, { centre, widths }) {
  const { A, b, relations, lower, upper, integer } = problem;
  const count = integer.filter(Boolean).length;
  const whole = (value) => BigInt(64 * value);
  const unit = (place, sign) => lower.map((_, j) => (j === place ? sign : 0));
  let best = Infinity;
  for (const point of wholePoints({ A: [], lower: lower.slice(0, count), upper })) {
    for (let orthant = 0; orthant < 2 ** (lower.length - count); orthant++) {
      const signs = times(lower.length, (j) =>
        j < count ? Math.sign(point[j]) : (orthant >> (j - count)) & 1 ? -1 : 1,
      );
      if (signs.some((sign, j) => j >= count && sign < 0 && lower[j] !== null && lower[j] >= 0)) continue;
      const rows = [[centre.map((cost, j) => signOf(problem) * cost + signs[j] * widths[j]), -1, 0]];
      A.forEach((row, i) => {
        if (relations[i] !== '>=') rows.push([row, 0, b[i]]);
        if (relations[i] !== '<=') rows.push([row.map((value) => -value), 0, -b[i]]);
      });
      for (let j = count; j < lower.length; j++) {
        rows.push([unit(j, -signs[j]), 0, 0]);
        if (lower[j] !== null) rows.push([unit(j, -1), 0, -lower[j]]);
        if (upper[j] !== null) rows.push([unit(j, 1), 0, upper[j]]);
      }
      const substituted = rows.map(([values, ofLoss, limit]) => [
        ...values.slice(count).map(whole),
        whole(ofLoss),
        point.reduce((left, value, j) => left - whole(values[j]) * BigInt(value), whole(limit)),
      ]);
      best = Math.min(best, leastLastVariable(substituted));
    }
  }
  return best;
}

import { maxAbs, powerOfTwoNear } from '../vector.js';
import type { Constraints } from './problem.js';
import { RowBuilder } from './program.js';
import { type Bounds, inequalitiesOf, type Inequality } from './propagation.js';
import { equilibrated } from './reshape.js';

// A solver accepts 1e-6 as the integer 0, and times a big-M of 1e9 that is 1,000. So solvers never see a big-M: each is
// lowered to what the bounds prove enough, or else its row is left out until branching has fixed the integer.

/** A big-M this many times the rest of its row is still safe for solvers. */
const MODEST_M = 1e3;
/** An integer's coefficient this many times the rest of its row is a big-M. */
const BIG_M = 3e6;

/** Beyond this ratio no tolerance resolves the rest of a row, whatever its form. */
const UNRESOLVABLE = 1e9;

/** A row that its switches, the integers with a big-M, turn on and off. */
export interface Indicator extends Inequality {
  /** The positions of the switches within `columns`. */
  switches: number[];
  /** The row with a big-M that solvers can handle; null where it has no such form. */
  modest: Inequality | null;
  /** Where the other terms stay far below M: a limit on the switches, and the row with the least M. Otherwise none. */
  exact: Inequality[];
}

/** In an equilibrated row, a coefficient this large is about 1,000 times the smallest. */
export const WIDE_COEFFICIENT = 32;

export function hasWideRow({ matrix }: Constraints): boolean {
  return maxAbs(matrix.values) >= WIDE_COEFFICIENT;
}

export function raisingBound({ lower, upper }: Bounds, column: number, value: number): number {
  return (value > 0 ? upper : lower)[column];
}

/** The limit that remains for the other terms when each switch is at the bound that makes its term largest. */
function limitLeft({ columns, values, limit }: Inequality, bounds: Bounds, switches: number[]): number {
  return switches.reduce((left, i) => left - values[i] * raisingBound(bounds, columns[i], values[i]), limit);
}

/** The most that the terms other than the switches can add up to, or with a `side` of −1 the least. */
export function restActivity(
  { columns, values }: Inequality,
  bounds: Bounds,
  switches: number[],
  side: number,
): number {
  const isSwitch = new Set(switches);
  return values.reduce(
    (sum, value, i) => (isSwitch.has(i) ? sum : sum + value * raisingBound(bounds, columns[i], side * value)),
    0,
  );
}

/** The row with ±`size` as the coefficient of each switch. It is unchanged where the switches make their terms largest. */
export function withBigM(
  inequality: Inequality,
  bounds: Bounds,
  switches: number[],
  size: number,
): Inequality {
  const values = [...inequality.values];
  let limit = limitLeft(inequality, bounds, switches);
  for (const i of switches) {
    values[i] = Math.sign(values[i]) * size;
    limit += values[i] * raisingBound(bounds, inequality.columns[i], values[i]);
  }
  return { ...inequality, values, limit };
}

/** Replaces sides of rows. Each old side loses its limit, and the new inequalities become the last rows. */
export function replaced<Given extends Constraints>(
  constraints: Given,
  changes: { old: Inequality; now: Inequality | null }[],
): Given {
  if (changes.length === 0) return constraints;
  const { matrix } = constraints;
  const [lower, upper] = [constraints.rowLower.slice(), constraints.rowUpper.slice()];
  for (const { old } of changes) {
    if (old.values[0] === matrix.values[matrix.rowStarts[old.row]]) upper[old.row] = Infinity;
    else lower[old.row] = -Infinity;
  }
  const builder = new RowBuilder();
  for (let row = 0; row < matrix.rowCount; row++) {
    if (lower[row] === -Infinity && upper[row] === Infinity) continue;
    builder.rows.addRowOf(matrix, row);
    builder.endRow(lower[row], upper[row]);
  }
  for (const { now } of changes) {
    now?.columns.forEach((column, i) => builder.rows.add(column, now.values[i]));
    if (now) builder.endRow(-Infinity, now.limit);
  }
  return equilibrated({ ...constraints, ...builder.buildRows(matrix.columnCount) });
}

function onSwitches(inequality: Inequality, switches: number[]): Inequality {
  const values = inequality.values.map(() => 0);
  for (const i of switches) values[i] = inequality.values[i];
  return { ...inequality, values };
}

/** The row with a smaller M. It exists where the limit is a whole number of Ms plus a remainder far below M. */
function modestFormOf(
  inequality: Inequality,
  bounds: Bounds,
  switches: number[],
  restCoefficient: number,
): Pick<Indicator, 'modest' | 'exact'> {
  const sizes = switches.map((i) => Math.abs(inequality.values[i]));
  const bigM = sizes.reduce((least, size) => Math.min(least, size));
  const left = limitLeft(inequality, bounds, switches);
  const steps = sizes.every((size) => size === bigM) ? Math.round(left / bigM) : 0;
  const size = MODEST_M * Math.max(restCoefficient, Math.abs(left - steps * bigM));
  if (!(size < bigM)) return { modest: null, exact: [] };
  const withM = (row: Inequality, modestM: number): Inequality => {
    const lowered = withBigM({ ...row, limit: row.limit - steps * bigM }, bounds, switches, modestM);
    return { ...lowered, limit: lowered.limit + steps * modestM };
  };
  const remainder = left - steps * bigM;
  const [least, most] = [-1, 1].map((side) => restActivity(inequality, bounds, switches, side) - remainder);
  const modest = withM(inequality, powerOfTwoNear(size) / 2);
  if (!(Math.max(-least, most) < size / 4)) return { modest, exact: [] };
  const count = { ...onSwitches(inequality, switches), limit: inequality.limit - remainder };
  return {
    modest,
    exact: [withM(count, 1), withM(inequality, 2 ** Math.ceil(Math.log2(Math.max(most, restCoefficient))))],
  };
}

/** The rows with a big-M, in constraints that are equilibrated and whose variables are in units near 1. */
export function indicatorsOf(constraints: Constraints): Indicator[] {
  if (!hasWideRow(constraints)) return [];
  return inequalitiesOf(constraints).flatMap((inequality) => {
    const { columns, values } = inequality;
    const order = columns
      .map((_, i) => i)
      .sort((one, other) => Math.abs(values[other]) - Math.abs(values[one]));
    const sizes = order.map((i) => Math.abs(values[i]));
    const count = sizes.findIndex((size, rank) => rank > 0 && sizes[rank - 1] > BIG_M * size);
    const switches = order.slice(0, count);
    if (count < 0 || switches.some((i) => !constraints.integer?.[columns[i]])) return [];
    const form = modestFormOf(inequality, constraints, switches, sizes[count]);
    return form.modest || sizes[count - 1] > UNRESOLVABLE * sizes[count]
      ? { ...inequality, switches, ...form }
      : [];
  });
}

/** A switch that is not yet fixed, or −1. Branching on it brings its row back into the program. */
export function freeSwitchOf({ lower, upper }: Constraints, indicators: Indicator[]): number {
  const switches = indicators.flatMap(({ switches, columns }) => switches.map((i) => columns[i]));
  return switches.find((column) => lower[column] < upper[column]) ?? -1;
}

/** The row on its switches alone, with the other terms at their least; null if those have no least value. */
function switchesOnly(indicator: Indicator, bounds: Bounds): Inequality | null {
  const least = restActivity(indicator, bounds, indicator.switches, -1);
  return least > -Infinity
    ? { ...onSwitches(indicator, indicator.switches), limit: indicator.limit - least }
    : null;
}

/** A relaxation in which no row has both a big-M and small terms, which tolerances would hide. */
export function withoutIndicators<Given extends Constraints>(given: Given, indicators: Indicator[]): Given {
  const changes = indicators.map((old) => ({ old, now: switchesOnly(old, given) }));
  return replaced(given, changes);
}

/** Drops integrality, and the big-M rows too, since those barely constrain a fractional x. */
export function continuousRelaxation<Given extends Constraints>(given: Given): Given {
  return given.integer ? { ...withoutIndicators(given, indicatorsOf(given)), integer: null } : given;
}

/** Each big-M lowered to a size that solvers can handle, without proof that it is enough. For finding a point. */
export function withModestIndicators<Given extends Constraints>(
  given: Given,
  indicators: Indicator[],
): Given {
  const changes = indicators.map((old) => ({ old, now: old.modest ?? switchesOnly(old, given) }));
  return replaced(given, changes);
}

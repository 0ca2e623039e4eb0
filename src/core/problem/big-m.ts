import { maxAbs, powerOfTwoNear } from '../vector.js';
import type { Constraints } from './problem.js';
import { RowBuilder } from './program.js';
import { type Bounds, impliedBounds, inequalitiesOf, type Inequality } from './propagation.js';
import { equilibrated, withoutFixedIntegers } from './reshape.js';
import { roundingOfSum } from './verify.js';

// A solver accepts 1e-6 as the integer 0, and times a big-M of 1e9 that is 1,000. So solvers never see a big-M: each is
// lowered to what the bounds prove enough, or else its row is left out until branching has fixed the integer.

/** A coefficient is lowered only if it is this many times the size needed, or this many times the smallest in its row. */
const WORTH_LOWERING = 1e3;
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
}

/** Whether some row's coefficients span a factor of about 1,000, in constraints that are equilibrated. */
export function hasWideRow({ matrix }: Constraints): boolean {
  return maxAbs(matrix.values) > 32;
}

function raisingBound({ lower, upper }: Bounds, column: number, value: number): number {
  return (value > 0 ? upper : lower)[column];
}

/** The limit that remains for the other terms when each switch is at the bound that makes its term largest. */
function limitLeft({ columns, values, limit }: Inequality, bounds: Bounds, switches: number[]): number {
  return switches.reduce((left, i) => left - values[i] * raisingBound(bounds, columns[i], values[i]), limit);
}

/** The row with ±`size` as the coefficient of each switch. It is unchanged where the switches make their terms largest. */
function withBigM(inequality: Inequality, bounds: Bounds, switches: number[], size: number): Inequality {
  const values = [...inequality.values];
  let limit = limitLeft(inequality, bounds, switches);
  for (const i of switches) {
    values[i] = Math.sign(values[i]) * size;
    limit += values[i] * raisingBound(bounds, inequality.columns[i], values[i]);
  }
  return { ...inequality, values, limit };
}

/** Replaces sides of rows. Each old side loses its limit, and the new inequalities become the last rows. */
function replaced<Given extends Constraints>(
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

/**
 * Coefficient tightening. Where a row can be exceeded by at most e, an integer with a larger coefficient satisfies it
 * by one step from its bound, and any coefficient above e does the same. The integer points stay as they were, or with
 * a `cutoff`, those that keep it do. The variables must be in units near 1. Ordinary constraints are returned as they are.
 */
export function tightened<Given extends Constraints>(constraints: Given, cutoff?: Inequality): Given {
  const { integer } = constraints;
  if (integer === null) return constraints;
  const inequalities = inequalitiesOf(constraints);
  const bounds = impliedBounds(constraints, cutoff ? [cutoff, ...inequalities] : inequalities);
  const changes = inequalities.flatMap((old) => {
    const { columns, values, limit } = old;
    let [excess, size] = [-limit, Math.abs(limit)];
    columns.forEach((column, i) => {
      const term = values[i] * raisingBound(bounds, column, values[i]);
      excess += term;
      size += Math.abs(term);
    });
    const rounding = roundingOfSum(columns.length, size);
    // A row that cannot be exceeded still stays, since it may be what implies the bounds.
    const rest = maxAbs(values.filter((_, i) => !integer[columns[i]]));
    const needed = Math.max(rest, excess < rounding ? 0 : 2 * (excess + rounding));
    if (!(needed > 0 && needed < Infinity)) return [];
    const smallest = values.reduce((least, value) => Math.min(least, Math.abs(value)), Infinity);
    const worthLowering = Math.max(4 * needed, WORTH_LOWERING * Math.min(needed, smallest));
    const switches = columns.flatMap((column, i) =>
      integer[column] && Math.abs(values[i]) > worthLowering ? [i] : [],
    );
    return switches.length === 0 ? [] : { old, now: withBigM(old, bounds, switches, powerOfTwoNear(needed)) };
  });
  if (changes.length === 0 && !hasWideRow(constraints)) return constraints;
  // The new rows match the old only within the implied bounds of the integers, so those become explicit.
  const stated = (given: Float64Array, implied: Float64Array): Float64Array =>
    given.map((bound, column) => (integer[column] ? implied[column] : bound));
  const [lower, upper] = [stated(constraints.lower, bounds.lower), stated(constraints.upper, bounds.upper)];
  return withoutFixedIntegers(replaced({ ...constraints, lower, upper }, changes));
}

/** The row with a smaller M. It exists where the limit is a whole number of Ms plus a remainder far below M. */
function modestFormOf(
  inequality: Inequality,
  bounds: Bounds,
  switches: number[],
  restCoefficient: number,
): Inequality | null {
  const sizes = switches.map((i) => Math.abs(inequality.values[i]));
  const bigM = Math.min(...sizes);
  const left = limitLeft(inequality, bounds, switches);
  const steps = sizes.every((size) => size === bigM) ? Math.round(left / bigM) : 0;
  const size = WORTH_LOWERING * Math.max(restCoefficient, Math.abs(left - steps * bigM));
  if (!(size < bigM)) return null;
  const modestM = powerOfTwoNear(size) / 2;
  const shifted = { ...inequality, limit: inequality.limit - steps * bigM };
  const modest = withBigM(shifted, bounds, switches, modestM);
  return { ...modest, limit: modest.limit + steps * modestM };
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
    const modest = modestFormOf(inequality, constraints, switches, sizes[count]);
    return modest || sizes[count - 1] > UNRESOLVABLE * sizes[count]
      ? { ...inequality, switches, modest }
      : [];
  });
}

/** A switch that is not yet fixed, or −1. Branching on it brings its row back into the program. */
export function freeSwitchOf({ lower, upper }: Constraints, indicators: Indicator[]): number {
  const switches = indicators.flatMap(({ switches, columns }) => switches.map((i) => columns[i]));
  return switches.find((column) => lower[column] < upper[column]) ?? -1;
}

/** The row on its switches alone, with the other terms at their least; null if those have no least value. */
function switchesOnly(
  { row, columns, values, limit, switches }: Indicator,
  bounds: Bounds,
): Inequality | null {
  const kept = values.map((value, i) => (switches.includes(i) ? value : 0));
  const least = values.reduce(
    (sum, value, i) => (kept[i] ? sum : sum + value * raisingBound(bounds, columns[i], -value)),
    0,
  );
  return least > -Infinity ? { row, columns, values: kept, limit: limit - least } : null;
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

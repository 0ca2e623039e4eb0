// Simple recourse: each recourse variable serves one row, and only that row's right-hand side is uncertain, as with
// shortage and surplus. The mean recourse cost of a row is then a convex, piecewise linear function of its first-stage
// activity (Wets), so the program needs one row for it, and not one per scenario.
import { added, addScaled, range, zeros } from '../vector.js';
import { perObject } from './memo.js';
import { perVariable, type Problem } from './problem.js';
import { RowBuilder } from './program.js';
import type { UncertainRow } from './row-maps.js';
import { multiply, noEntries, sparseRowOf } from './sparse.js';
import { type Scenario, type ScenarioProgram, secondStageRowsOf } from './two-stage.js';

/** One way to take up a row's first-stage activity: a recourse variable, or the row's own range (column −1). */
interface Absorber {
  column: number;
  /** The activity that a unit of the variable takes up. */
  rate: number;
  least: number;
  most: number;
  /** The loss for a unit of activity. */
  slope: number;
}

interface RecourseRow {
  row: number;
  uncertain: UncertainRow | undefined;
  /** The cheapest first. As the activity rises, each in turn goes from its least to its most. */
  absorbers: Absorber[];
  /** Absorber k is the one that moves between the activities kinks[k] and kinks[k + 1]. */
  kinks: number[];
}

function recourseRowOf(problem: Problem, row: number, uncertain: UncertainRow | undefined): RecourseRow {
  const { matrix, rowLower, rowUpper, lower, upper, recourse, knownCosts, sign } = problem;
  const absorbers = [{ column: -1, rate: 1, least: rowLower[row], most: rowUpper[row], slope: 0 }];
  const { columns, values } = sparseRowOf(matrix, row);
  columns.forEach((column, entry) => {
    if (!recourse?.[column]) return;
    const rate = -values[entry];
    const [least, most] = [rate * lower[column], rate * upper[column]].sort((a, b) => a - b);
    absorbers.push({ column, rate, least, most, slope: (sign * knownCosts[column]) / rate });
  });
  absorbers.sort((one, other) => one.slope - other.slope);
  const kinks = Array.from(range(absorbers.length + 1), (filled) =>
    absorbers.reduce((total, { least, most }, place) => total + (place < filled ? most : least), 0),
  );
  return { row, uncertain, absorbers, kinks };
}

/** Null unless the recourse is simple, and has a least cost. */
const recourseRowsOf = perObject((problem: Problem): RecourseRow[] | null => {
  const { matrix, recourse, costMap, uncertainRows } = problem;
  if (recourse === null || costMap === null || costMap.columns.some((column) => recourse[column]))
    return null;
  if (uncertainRows?.some(({ coefficients }) => coefficients.values.length > 0)) return null;
  const uses = new Int32Array(recourse.length);
  for (const column of matrix.columns) uses[column]++;
  if (recourse.some((flag, column) => flag && uses[column] !== 1)) return null;
  const byRow = new Map(uncertainRows?.map((uncertain) => [uncertain.row, uncertain]));
  const isSecondStage = secondStageRowsOf(problem);
  const repeated = range(matrix.rowCount).filter((row) => isSecondStage[row]);
  const rows = Array.from(repeated, (row) => recourseRowOf(problem, row, byRow.get(row)));
  return rows.every(({ kinks }) => kinks.some(Number.isFinite) && !kinks.some(Number.isNaN)) ? rows : null;
});

function shiftOf({ uncertain }: RecourseRow, costs: Float64Array): number {
  if (uncertain === undefined) return 0;
  let shift = 0;
  for (let place = 0; place < uncertain.costs.length; place++)
    shift += uncertain.rightSide[place] * costs[uncertain.costs[place]];
  return shift;
}

/** Writes into x the row's cheapest recourse for this activity, measured from the right-hand side's shift. */
function absorb(
  { lower, upper }: Problem,
  { absorbers, kinks }: RecourseRow,
  activity: number,
  x: Float64Array,
): void {
  let moving = 0;
  while (moving < absorbers.length - 1 && activity > kinks[moving + 1]) moving++;
  let rest = activity;
  for (let place = 0; place < absorbers.length; place++) {
    if (place === moving) continue;
    const { column, rate, least, most } = absorbers[place];
    rest -= place < moving ? most : least;
    if (column >= 0) x[column] = (place < moving === rate > 0 ? upper : lower)[column];
  }
  const { column, rate } = absorbers[moving];
  if (column >= 0) x[column] = Math.max(lower[column], Math.min(upper[column], rest / rate)) + 0;
}

/** A scenario, as one row sees it. */
interface Shifted {
  shift: number;
  weight: number;
}

/**
 * A row's mean recourse loss: it has slopes[k] from ends[k] to ends[k + 1]. Null where no activity suits every scenario.
 * Each kink bends the loss once in each scenario, so with the shifts `ascending` its bends are already in order.
 */
function meanLossOf(
  { absorbers, kinks }: RecourseRow,
  ascending: Shifted[],
): { ends: number[]; slopes: number[] } | null {
  const least = kinks[0] + ascending[ascending.length - 1].shift;
  const most = kinks[absorbers.length] + ascending[0].shift;
  if (least > most) return null;
  let slope = ascending.reduce((total, { weight }) => total + weight * absorbers[0].slope, 0);
  const [ends, slopes] = [[least], [] as number[]];
  const passed = new Int32Array(absorbers.length);
  for (;;) {
    let kink = 0;
    let at = most;
    for (let k = 1; k < absorbers.length; k++) {
      const next = passed[k] < ascending.length ? kinks[k] + ascending[passed[k]].shift : Infinity;
      if (next >= at) continue;
      kink = k;
      at = next;
    }
    if (kink === 0) break;
    const rise = ascending[passed[kink]++].weight * (absorbers[kink].slope - absorbers[kink - 1].slope);
    if (at > ends[slopes.length] && rise > 0) {
      ends.push(at);
      slopes.push(slope);
    }
    slope += rise;
  }
  ends.push(most);
  slopes.push(slope);
  return { ends, slopes };
}

/**
 * A program with the optimum of `scenarioProgram`: the first-stage variables, and then one for each piece of each row's
 * mean loss. Null where the recourse is not simple, or plainly infeasible. `xIn` gives an x that is not verified.
 */
export function simpleRecourseProgram(
  original: Problem,
  scenarios: Scenario[],
): Pick<ScenarioProgram, 'problem' | 'xIn'> | null {
  const rows = recourseRowsOf(original);
  if (rows === null) return null;
  const { matrix, recourse, integer, variableCount, sign } = original;
  const first = range(variableCount).filter((column) => !recourse?.[column]);
  const places = new Int32Array(variableCount).fill(-1);
  first.forEach((column, place) => (places[column] = place));
  const meanCosts = zeros(original.costCount);
  for (const { costs, weight } of scenarios) addScaled(meanCosts, weight, costs);
  const [lower, upper, knownCosts] = [
    original.lower,
    original.upper,
    added(perVariable(original, meanCosts), original.knownCosts),
  ].map((values) => Array.from(first, (column) => values[column]));

  const builder = new RowBuilder();
  const byRow = new Map(rows.map((row) => [row.row, row]));
  let { offset } = original;
  const scratch = zeros(variableCount);
  for (let row = 0; row < matrix.rowCount; row++) {
    const { columns, values } = sparseRowOf(matrix, row);
    columns.forEach(
      (column, entry) => places[column] >= 0 && builder.rows.add(places[column], values[entry]),
    );
    const recourseRow = byRow.get(row);
    if (recourseRow === undefined) {
      builder.endRow(original.rowLower[row], original.rowUpper[row]);
      continue;
    }
    const shifted = scenarios
      .map(({ costs, weight }) => ({ shift: shiftOf(recourseRow, costs), weight }))
      .sort((one, other) => one.shift - other.shift);
    const loss = meanLossOf(recourseRow, shifted);
    if (loss === null) return null;
    // The pieces are measured outward from a middle end, since the outer ones may be infinite.
    const { ends, slopes } = loss;
    const middle = Number.isFinite(ends[slopes.length >> 1]) ? slopes.length >> 1 : 1;
    if (!Number.isFinite(ends[middle])) return null;
    slopes.forEach((slope, piece) => {
      const side = piece < middle ? -1 : 1;
      builder.rows.add(lower.push(0) - 1, -side);
      upper.push(ends[piece + 1] - ends[piece]);
      knownCosts.push(sign * side * slope);
    });
    builder.endRow(ends[middle], ends[middle]);
    for (const { shift, weight } of shifted) {
      absorb(original, recourseRow, ends[middle] - shift, scratch);
      for (const column of columns) offset += weight * original.knownCosts[column] * scratch[column];
    }
  }

  const problem = {
    ...original,
    ...builder.buildRows(lower.length),
    variableCount: lower.length,
    lower: new Float64Array(lower),
    upper: new Float64Array(upper),
    integer: integer && Uint8Array.from(lower, (_, place) => integer[first[place]] ?? 0),
    costMap: noEntries(original.costCount, lower.length),
    knownCosts: new Float64Array(knownCosts),
    offset,
    uncertainRows: null,
    recourse: null,
  };
  const xIn: ScenarioProgram['xIn'] = (point, scenario) => {
    const x = zeros(variableCount);
    first.forEach((column, place) => (x[column] = point[place]));
    const activities = multiply(matrix, x);
    for (const row of rows)
      absorb(original, row, activities[row.row] - shiftOf(row, scenarios[scenario].costs), x);
    return x;
  };
  return { problem, xIn };
}

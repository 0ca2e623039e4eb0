// Problems with recourse: the first-stage variables are chosen now, and the rest once the costs are known.
import { checkLimit, type Limits } from '../limits.js';
import { added, addScaled, range } from '../vector.js';
import { perVariable, type Problem } from './problem.js';
import { RowBuilder } from './program.js';
import { noEntries, sparseRowOf } from './sparse.js';
import { brokenRowAt, ownValues, rowAt } from './uncertain-rows.js';
import { isFeasible } from './verify.js';

export interface Scenario {
  costs: Float64Array;
  weight: number;
}

/** The deterministic equivalent: the first-stage variables, and then a copy of the recourse for each scenario. */
export interface ScenarioProgram {
  problem: Problem;
  /** The original's row and column that each of the program's stands for. */
  rowOrigins: number[];
  columnOrigins: number[];
  /** The original's x in one scenario, from a point of the program. */
  xIn(point: Float64Array, scenario: number): Float64Array;
}

/** Flags the rows that differ between scenarios: the uncertain ones, and those with a recourse variable. */
export function secondStageRowsOf({ matrix, recourse, uncertainRows }: Problem): Uint8Array {
  const flags = new Uint8Array(matrix.rowCount).map((_, row) =>
    Number(sparseRowOf(matrix, row).columns.some((column) => recourse?.[column])),
  );
  for (const { row } of uncertainRows ?? []) flags[row] = 1;
  return flags;
}

/** Refuses a scenario program that would be over a limit, before it is built. */
export function checkScenarioProgram(problem: Problem, scenarioCount: number, limits: Limits): void {
  const { matrix, recourse, uncertainRows, variableCount } = problem;
  let [rows, entries] = [0, 0];
  secondStageRowsOf(problem).forEach((flag, row) => {
    rows += flag;
    entries += flag * (matrix.rowStarts[row + 1] - matrix.rowStarts[row]);
  });
  for (const { coefficients } of uncertainRows ?? []) entries += coefficients.values.length;
  const columns = recourse?.reduce((count, flag) => count + flag, 0) ?? 0;
  const subject = `The program of ${scenarioCount} scenarios`;
  checkLimit(limits, 'variables', variableCount + scenarioCount * columns, subject);
  checkLimit(limits, 'constraints', matrix.rowCount + scenarioCount * rows, subject);
  checkLimit(limits, 'nonzeros', matrix.values.length + scenarioCount * entries, subject);
}

export function scenarioProgram(original: Problem, scenarios: Scenario[]): ScenarioProgram {
  const { matrix, rowLower, rowUpper, recourse, integer, variableCount } = original;
  const all = Array.from(range(variableCount));
  const [first, second] = [0, 1].map((stage) => all.filter((column) => (recourse?.[column] ?? 0) === stage));
  const places = new Int32Array(variableCount);
  for (const stage of [first, second]) stage.forEach((column, place) => (places[column] = place));
  const columnIn = (column: number, scenario: number): number =>
    places[column] + (recourse?.[column] ? first.length + scenario * second.length : 0);

  const builder = new RowBuilder();
  const rowOrigins: number[] = [];
  const byRow = new Map(original.uncertainRows?.map((uncertain) => [uncertain.row, uncertain]));
  function addRow(row: number, scenario: number): void {
    const uncertain = byRow.get(row);
    const { columns, values } = sparseRowOf(matrix, row);
    const { entries, lower, upper } = uncertain
      ? rowAt(original, uncertain, ownValues(uncertain, scenarios[scenario].costs))
      : {
          entries: Array.from(columns, (column, entry) => [column, values[entry]]),
          lower: rowLower[row],
          upper: rowUpper[row],
        };
    // First-stage columns come before any scenario's, and a row's must ascend.
    for (const stage of [0, 1])
      for (const [column, value] of entries)
        if ((recourse?.[column] ?? 0) === stage) builder.rows.add(columnIn(column, scenario), value);
    builder.endRow(lower, upper);
    rowOrigins.push(row);
  }
  const isSecondStage = secondStageRowsOf(original);
  const repeated = range(matrix.rowCount).filter((row) => isSecondStage[row]);
  for (let row = 0; row < matrix.rowCount; row++) if (!isSecondStage[row]) addRow(row, 0);
  scenarios.forEach((_, scenario) => repeated.forEach((row) => addRow(row, scenario)));

  const columnOrigins = first.concat(scenarios.flatMap(() => second));
  const knownCosts = new Float64Array(columnOrigins.length);
  const meanCosts = new Float64Array(variableCount);
  scenarios.forEach(({ costs, weight }, scenario) => {
    const unitCosts = added(perVariable(original, costs), original.knownCosts);
    addScaled(meanCosts, weight, unitCosts);
    for (const column of second) knownCosts[columnIn(column, scenario)] = weight * unitCosts[column];
  });
  for (const column of first) knownCosts[places[column]] = meanCosts[column];
  const problem = {
    ...original,
    ...builder.buildRows(columnOrigins.length),
    variableCount: columnOrigins.length,
    lower: Float64Array.from(columnOrigins, (column) => original.lower[column]),
    upper: Float64Array.from(columnOrigins, (column) => original.upper[column]),
    integer: integer && Uint8Array.from(columnOrigins, (column) => integer[column]),
    costMap: noEntries(original.costCount, columnOrigins.length),
    knownCosts,
    uncertainRows: null,
    recourse: null,
  };
  const xIn: ScenarioProgram['xIn'] = (point, scenario) =>
    Float64Array.from(all, (column) => point[columnIn(column, scenario)]);
  return { problem, rowOrigins, columnOrigins, xIn };
}

/** Whether x keeps every bound and row at these costs, by our own check. */
export function isFeasibleAt(problem: Problem, costs: Float64Array, x: Float64Array): boolean {
  const certainOnly = { ...problem, rowLower: problem.rowLower.slice(), rowUpper: problem.rowUpper.slice() };
  for (const { row } of problem.uncertainRows ?? [])
    [certainOnly.rowLower[row], certainOnly.rowUpper[row]] = [-Infinity, Infinity];
  return isFeasible(certainOnly, x) && brokenRowAt(problem, costs, x) === null;
}

/** The problem that is left once the first-stage variables have their values in x, which keeps their own rows. */
export function secondStageOf(problem: Problem, x: Float64Array): Problem {
  const isSecondStage = secondStageRowsOf(problem);
  const fixed = (bound: number, column: number): number => (problem.recourse?.[column] ? bound : x[column]);
  return {
    ...problem,
    rowLower: problem.rowLower.map((limit, row) => (isSecondStage[row] ? limit : -Infinity)),
    rowUpper: problem.rowUpper.map((limit, row) => (isSecondStage[row] ? limit : Infinity)),
    lower: problem.lower.map(fixed),
    upper: problem.upper.map(fixed),
    recourse: null,
  };
}

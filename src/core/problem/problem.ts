import { checkLimit, type Limits } from '../limits.js';
import { counted, invalid, missingField, quoted } from '../refusal.js';
import { dot } from '../vector.js';
import type { ProblemFields } from './fields.js';
import { describeConstraint, hasRowMaps, type UncertainRow, uncertainRowsOf } from './row-maps.js';
import {
  type AffineCone,
  multiply,
  multiplyTransposed,
  noEntries,
  type SparseMatrix,
  sparseRowOf,
} from './sparse.js';

/** rowLower ≤ matrix · x ≤ rowUpper and lower ≤ x ≤ upper. A missing bound is infinite. */
export interface Constraints {
  matrix: SparseMatrix;
  rowLower: Float64Array;
  rowUpper: Float64Array;
  lower: Float64Array;
  upper: Float64Array;
  /** Null when every variable is continuous. */
  integer: Uint8Array | null;
}

/** A checked problem with its defaults filled in. The objective is c' costMap x + knownCosts' x + offset. */
export interface Problem extends Constraints {
  variableCount: number;
  costCount: number;
  /** 1 to minimise, −1 to maximise: the objective times this is a loss. */
  sign: 1 | -1;
  /** Null is the identity. */
  costMap: SparseMatrix | null;
  knownCosts: Float64Array;
  offset: number;
  /** Null without `bMap` and `AMap`. `matrix` and the rows' limits hold only the certain part of these rows. */
  uncertainRows: UncertainRow[] | null;
  /** The variables that are chosen after the costs are known. Null where there is none. */
  recourse: Uint8Array | null;
  /** Further constraints, which only a robust counterpart has. */
  cones?: AffineCone[];
}

/** Modelling tools write a bound this large to mean that there is no bound. */
const INFINITE_BOUND = 1e20;

const PER_VARIABLE = ['lower', 'upper', 'integer', 'recourse', 'knownCosts', 'variableNames'] as const;
const PER_ROW = ['b', 'relations', 'ranges', 'constraintNames'] as const;

function statedWidth(fields: ProblemFields): { count: number; statement: string; path: string } | null {
  for (const path of ['A', 'costMap'] as const) {
    const matrix = fields[path];
    // An empty array of rows does not say how wide it is.
    if (matrix === undefined || (matrix.rowCount === 0 && matrix.columnCount === 0)) continue;
    const count = matrix.columnCount;
    return { count, statement: `${path} has ${counted(count, 'column')}`, path };
  }
  for (const path of PER_VARIABLE) {
    const value = fields[path];
    if (!Array.isArray(value)) continue;
    return { count: value.length, statement: `${path} has ${counted(value.length, 'value')}`, path };
  }
  return null;
}

/** The sizes that the fields fix by themselves; null where any number of costs would do. */
export function statedSizes(fields: ProblemFields): {
  variableCount: number | null;
  costCount: number | null;
} {
  const variableCount = statedWidth(fields)?.count ?? null;
  const unmapped = hasRowMaps(fields) ? fields.bMap?.columnCount || null : variableCount;
  return { variableCount, costCount: fields.costMap?.rowCount ?? unmapped };
}

function checkSizes(fields: ProblemFields, costCount: number): number {
  const mismatch = (path: string, message: string): Error => invalid('size_mismatch', path, message);
  const costs = `the calibration has ${counted(costCount, 'cost')}`;
  const width = statedWidth(fields) ?? { count: costCount, statement: costs, path: 'A' };
  const { A, costMap } = fields;
  if (width.count === 0)
    throw mismatch(width.path, `${width.statement}. A problem needs at least one variable.`);
  if (costMap === undefined && !hasRowMaps(fields) && width.count !== costCount) {
    throw mismatch(
      width.path,
      `${width.statement}, but ${costs}. Give one variable per cost, or a costMap, or a bMap where demand is predicted.`,
    );
  }
  if (costMap !== undefined && costMap.rowCount !== costCount) {
    throw mismatch(
      'costMap',
      `costMap has ${counted(costMap.rowCount, 'row')}, but ${costs}. Give one row per cost.`,
    );
  }
  if (costMap !== undefined && costMap.columnCount !== width.count) {
    const found = `costMap has ${counted(costMap.columnCount, 'column')}`;
    throw mismatch('costMap', `${found}, but ${width.statement}. Give one column per variable.`);
  }
  const rowCount = A?.rowCount ?? 0;
  const rows = A === undefined ? 'there is no A' : `A has ${counted(rowCount, 'row')}`;
  if (A === undefined && hasRowMaps(fields)) {
    const map = fields.bMap ? 'bMap' : 'AMap';
    throw missingField(
      'A',
      `and ${map} adds to its rows. Give it, with zeros where a coefficient is all predicted.`,
    );
  }
  if (rowCount > 0 && fields.b === undefined) throw missingField('b', `and ${rows}. Give one value per row.`);
  const expectations = [
    { paths: PER_VARIABLE, count: width.count, reason: `${width.statement}. Give one per variable` },
    { paths: PER_ROW, count: rowCount, reason: `${rows}. Give one per row` },
  ];
  for (const { paths, count, reason } of expectations) {
    for (const path of paths) {
      const value = fields[path];
      if (!Array.isArray(value) || value.length === count) continue;
      throw mismatch(path, `${path} has ${counted(value.length, 'value')}, but ${reason}.`);
    }
  }
  return width.count;
}

function spread(value: number | null | (number | null)[], count: number, none: number): Float64Array {
  const values = new Float64Array(count);
  if (!Array.isArray(value)) return values.fill(value ?? none);
  for (let i = 0; i < count; i++) values[i] = value[i] ?? none;
  return values;
}

function removeHugeBounds(lower: Float64Array, upper: Float64Array): void {
  for (let i = 0; i < lower.length; i++) {
    if (lower[i] === upper[i]) continue;
    if (lower[i] <= -INFINITE_BOUND) lower[i] = -Infinity;
    if (upper[i] >= INFINITE_BOUND) upper[i] = Infinity;
  }
}

function rowBounds({ b = [], relations = '=', ranges }: ProblemFields): [Float64Array, Float64Array] {
  const lower = new Float64Array(b);
  const upper = new Float64Array(b);
  for (let row = 0; row < b.length; row++) {
    const relation = Array.isArray(relations) ? relations[row] : relations;
    const width = ranges?.[row] ?? Infinity;
    if (relation === '<=') lower[row] -= width;
    else if (relation === '>=') upper[row] += width;
    else if (width !== Infinity && width !== 0) {
      throw invalid(
        'range_on_equality',
        `ranges[${row}]`,
        `ranges[${row}] is ${width}, but row ${row} is an equality. Make the row "<=" or ">=", or its range null.`,
      );
    }
  }
  removeHugeBounds(lower, upper);
  return [lower, upper];
}

function flagsOf(given: boolean | boolean[] = false, count: number): Uint8Array | null {
  const flags = Array.isArray(given) ? Uint8Array.from(given, Number) : new Uint8Array(count).fill(+given);
  return flags.includes(1) ? flags : null;
}

/** Whether a recourse variable is in the row. */
export function hasRecourse({ matrix, recourse }: Problem, { row, coefficients }: UncertainRow): boolean {
  return [...sparseRowOf(matrix, row).columns, ...coefficients.columns].some((column) => recourse?.[column]);
}

function checkRecourse(problem: Problem, fields: ProblemFields): void {
  const { rowLower, rowUpper, integer, recourse, uncertainRows } = problem;
  const column = recourse?.findIndex((flag, column) => flag === 1 && integer?.[column] === 1) ?? -1;
  if (column >= 0) {
    const name = fields.variableNames ? ` (${quoted(fields.variableNames[column])})` : '';
    const message = `Variable ${column}${name} is both integer and recourse, and a recourse variable must be continuous. Make it continuous, or decide it beforehand.`;
    throw invalid('integer_recourse', `recourse[${column}]`, message);
  }
  for (const uncertain of uncertainRows ?? []) {
    const { row } = uncertain;
    if (rowLower[row] !== rowUpper[row] || hasRecourse(problem, uncertain)) continue;
    const message = `The uncertain ${describeConstraint(fields, row)} is an equality, which no x that is chosen beforehand can keep. Make it ">=" or "<=", or give it recourse variables, such as a shortage and a surplus.`;
    throw invalid('uncertain_equality', `relations[${row}]`, message);
  }
}

export function compileProblem(fields: ProblemFields, costCount: number, limits: Limits): Problem {
  const variableCount = checkSizes(fields, costCount);
  checkLimit(limits, 'variables', variableCount, 'The problem');
  const lower = spread(fields.lower === undefined ? 0 : fields.lower, variableCount, -Infinity);
  const upper = spread(fields.upper ?? null, variableCount, Infinity);
  for (let i = 0; i < variableCount; i++) {
    if (lower[i] <= upper[i]) continue;
    throw invalid(
      'crossed_bounds',
      `lower[${i}]`,
      `lower[${i}] is ${lower[i]}, above upper[${i}], which is ${upper[i]}. Change one of them; lower is 0 unless given, and null is no bound.`,
    );
  }
  removeHugeBounds(lower, upper);
  const [rowLower, rowUpper] = rowBounds(fields);
  const { A } = fields;
  const uncertainRows = uncertainRowsOf(fields, variableCount, costCount);
  const problem: Problem = {
    variableCount,
    costCount,
    matrix: A !== undefined && A.rowCount > 0 ? A : noEntries(0, variableCount),
    rowLower,
    rowUpper,
    lower,
    upper,
    integer: flagsOf(fields.integer, variableCount),
    sign: fields.sense === 'max' ? -1 : 1,
    costMap: fields.costMap ?? (uncertainRows && noEntries(costCount, variableCount)),
    knownCosts: spread(fields.knownCosts ?? 0, variableCount, 0),
    offset: fields.offset ?? 0,
    uncertainRows,
    recourse: flagsOf(fields.recourse, variableCount),
  };
  checkRecourse(problem, fields);
  return problem;
}

/** A measure of a problem's size. */
export function entryCountOf({ matrix, costMap, variableCount, uncertainRows }: Problem): number {
  const mapped = uncertainRows?.reduce(
    (total, { costs, coefficients }) => total + costs.length ** 2 + coefficients.values.length,
    0,
  );
  return (
    (mapped ?? 0) + matrix.values.length + (costMap?.values.length ?? 0) + variableCount + matrix.rowCount
  );
}

/** The exposure y = costMap · x: how much of each uncertain cost the decision pays. */
export function exposureOf(problem: Problem, x: Float64Array): Float64Array {
  return problem.costMap === null ? x : multiply(problem.costMap, x);
}

/** costMap' · costs: the cost of one unit of each variable. */
export function perVariable(problem: Problem, costs: Float64Array): Float64Array {
  return problem.costMap === null ? costs : multiplyTransposed(problem.costMap, costs);
}

export function objectiveOf(problem: Problem, costs: Float64Array, x: Float64Array): number {
  return dot(costs, exposureOf(problem, x)) + dot(problem.knownCosts, x) + problem.offset;
}

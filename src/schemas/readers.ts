import { fromDense, fromTriplets, type SparseMatrix, type Triplets } from '../core/problem/sparse.js';
import { checkLimit, type Limits } from '../core/limits.js';
import { counted, quoted } from '../core/refusal.js';
import { emptyTable, type Table } from '../core/table.js';

// Fields that may hold millions of values are read here in one pass, stopping at the first fault. A zod array
// would copy them, and build an issue for every bad one.

/** Keeps squares, and the products of a few values, within what a double can hold. */
const LARGEST = 1e100;

/** What is wrong at a path within a field. The message continues a sentence that begins with the path. */
export class Fault extends Error {
  constructor(
    readonly path: (string | number)[],
    message: string,
  ) {
    super(message);
  }
}

export type Reader<Value> = (value: unknown) => Value;

export function describeValue(value: unknown): string {
  if (value === undefined) return 'missing';
  if (typeof value === 'string') return `the text ${quoted(value)}`;
  if (typeof value === 'number' && !Number.isFinite(value)) return 'too large to be a finite number';
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'an array' : 'an object';
}

export function expected(value: unknown, wanted: string): Fault {
  return new Fault([], `is ${describeValue(value)}; it must be ${wanted}.`);
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Reads a part of a field, and puts the part's key in the path of any fault. */
export function within<Value>(key: string | number, read: Reader<Value>, value: unknown): Value {
  try {
    return read(value);
  } catch (error) {
    if (error instanceof Fault) error.path.unshift(key);
    throw error;
  }
}

export function readNumber(value: unknown): number {
  if (typeof value === 'number' && Math.abs(value) <= LARGEST) return value;
  throw expected(
    value,
    Number.isFinite(value) ? `no larger in size than ${LARGEST}: change its unit` : 'a finite number',
  );
}

export function readLimit(value: unknown): number {
  if (Number.isFinite(value)) return value as number;
  throw expected(value, 'a finite number');
}

export function readBound(value: unknown): number | null {
  if (value === null || Number.isFinite(value)) return value as number | null;
  throw expected(value, 'a finite number, or null for no bound');
}

export function readText(value: unknown): string {
  if (typeof value === 'string' && !/\p{Surrogate}/u.test(value)) return value;
  throw expected(value, typeof value === 'string' ? 'well-formed Unicode' : 'a string');
}

export function satisfying<Value>(wanted: string, holds: (value: unknown) => boolean): Reader<Value> {
  return (value) => {
    if (holds(value)) return value as Value;
    throw expected(value, wanted);
  };
}

/** Checks the entries in place, so `read` must give each back as it is. */
export function listOf<Value>(read: Reader<Value>): Reader<Value[]> {
  return (value) => {
    if (!Array.isArray(value)) throw expected(value, 'an array');
    for (let index = 0; index < value.length; index++) within(index, read, value[index]);
    return value as Value[];
  };
}

export function oneOrListOf<Value>(read: Reader<Value>): Reader<Value | Value[]> {
  const readList = listOf(read);
  return (value) => (Array.isArray(value) ? readList(value) : read(value));
}

export const readNumbers = listOf(readNumber);

/** Names that become the keys of an answer, where a repeat would hide a value. */
export function readDistinctNames(value: unknown): string[] {
  const names = listOf(readText)(value);
  const seen = new Set<string>();
  const repeat = names.findIndex((name) => seen.size === seen.add(name).size);
  if (repeat < 0) return names;
  throw new Fault([repeat], `repeats ${quoted(names[repeat])}. Make the names differ.`);
}

/** The length that most rows have, so that an odd first row is the one named. */
function usualLength(rows: number[][]): number {
  const tally = new Map<number, number>();
  for (const { length } of rows) tally.set(length, (tally.get(length) ?? 0) + 1);
  return [...tally].reduce((most, next) => (next[1] > most[1] ? next : most))[0];
}

function readRows(value: unknown): number[][] {
  if (!Array.isArray(value)) throw expected(value, 'an array of rows');
  if (typeof value[0] === 'number')
    throw new Fault([0], `is a number; each row must be an array, as in [[${value[0]}], …].`);
  const rows = listOf(readNumbers)(value);
  if (rows.every(({ length }) => length === rows[0].length)) return rows;
  const usual = usualLength(rows);
  const odd = rows.findIndex(({ length }) => length !== usual);
  throw new Fault(
    [odd],
    `has ${counted(rows[odd].length, 'value')}; the other rows have ${usual}. Make every row the same length.`,
  );
}

export function readTable(value: unknown): Table {
  const rows = readRows(value);
  if (rows.length === 0) throw new Fault([], 'has no rows. Send at least one.');
  if (rows[0].length === 0) throw new Fault([0], 'has no values. Each row needs at least one.');
  const table = emptyTable(rows.length, rows[0].length);
  rows.forEach((row, index) => table.values.set(row, index * table.columnCount));
  return table;
}

/** With one cost, a flat array is a column. */
export function readCostTable(value: unknown): Table {
  if (!Array.isArray(value) || value.length === 0 || Array.isArray(value[0])) return readTable(value);
  return { rowCount: value.length, columnCount: 1, values: new Float64Array(readNumbers(value)) };
}

/** A matrix whose content is checked, but which is built only once its size is known to be within limits. */
export type MatrixInput = number[][] | Triplets;

const TRIPLET_FIELDS = ['shape', 'rows', 'columns', 'values'];

function readTriplets(value: Record<string, unknown>): Triplets {
  const unknown = Object.keys(value).find((key) => !TRIPLET_FIELDS.includes(key));
  if (unknown !== undefined)
    throw new Fault([unknown], `is not a field of a sparse matrix, which has ${TRIPLET_FIELDS.join(', ')}.`);
  const indexBelow = (limit: number, wanted: string): Reader<number[]> =>
    listOf(
      satisfying<number>(
        wanted,
        (index) => Number.isInteger(index) && (index as number) >= 0 && (index as number) < limit,
      ),
    );
  const shape = within('shape', indexBelow(Infinity, 'a whole number, not negative'), value.shape);
  if (shape.length !== 2)
    throw new Fault(['shape'], `has ${counted(shape.length, 'value')}; it must be [rows, columns].`);
  const [rows, columns] = ['rows', 'columns'].map((key, axis) =>
    within(
      key,
      indexBelow(shape[axis], `a zero-based index below ${shape[axis]}, the number of ${key} in shape`),
      value[key],
    ),
  );
  const values = within('values', readNumbers, value.values);
  if (rows.length !== values.length || columns.length !== values.length) {
    throw new Fault(
      [],
      `has ${rows.length} rows, ${columns.length} columns and ${values.length} values. The three lists must be of one length.`,
    );
  }
  return { shape: [shape[0], shape[1]], rows, columns, values };
}

export function readMatrix(value: unknown): MatrixInput {
  if (isObject(value)) return readTriplets(value);
  if (Array.isArray(value)) return readRows(value);
  throw expected(value, 'an array of rows, or {shape, rows, columns, values}');
}

export function buildMatrix(
  input: MatrixInput,
  rowLimit: 'constraints' | 'costs',
  path: string,
  limits: Limits,
): SparseMatrix {
  const [rowCount, columnCount] = Array.isArray(input) ? [input.length, input[0]?.length ?? 0] : input.shape;
  checkLimit(limits, rowLimit, rowCount, path);
  checkLimit(limits, 'variables', columnCount, path);
  if (!Array.isArray(input)) checkLimit(limits, 'nonzeros', input.values.length, path);
  const matrix = Array.isArray(input) ? fromDense(input, columnCount) : fromTriplets(input);
  checkLimit(limits, 'nonzeros', matrix.values.length, path);
  return matrix;
}

/** Features or costs: in the calibration's order, or by name. */
export type NumbersOrNamed = number[] | Record<string, number>;

export function readNumbersOrNamed(value: unknown): NumbersOrNamed {
  if (Array.isArray(value)) return readNumbers(value);
  if (!isObject(value)) throw expected(value, 'an array of numbers, or an object of them by name');
  for (const [name, entry] of Object.entries(value)) within(name, readNumber, entry);
  return value as Record<string, number>;
}

/** Rows of features, all in order or all by name. */
export function readFeatureRows(value: unknown): Table | NumbersOrNamed[] {
  if (!Array.isArray(value) || !isObject(value[0])) return readTable(value);
  return listOf(readNumbersOrNamed)(value);
}

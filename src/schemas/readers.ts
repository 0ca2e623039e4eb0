import { z } from 'zod';
import type { CoefficientMap } from '../core/problem/fields.js';
import type { Triplets } from '../core/problem/sparse.js';
import { counted, quoted } from '../core/refusal.js';
import { emptyTable, type Table } from '../core/table.js';

// A field that may hold millions of values is checked here in one pass, which stops at the first fault. A zod array
// would copy the values, and build an issue for every bad one.

/** A kind of value: the function that checks it, and the schema that describes it in the OpenAPI document. */
export interface Reader<Value> {
  read: (value: unknown) => Value;
  documented: z.ZodType;
}

/** Keeps squares, and the products of a few values, within what a double can hold. */
const MAX_MAGNITUDE = 1e100;

/** What is wrong at a path within a field. The message continues a sentence that begins with the path. */
export class Fault extends Error {
  constructor(
    readonly path: (string | number)[],
    message: string,
  ) {
    super(message);
  }
}

export function describeValue(value: unknown): string {
  if (value === undefined) return 'missing';
  if (typeof value === 'string') return `the text ${quoted(value)}`;
  if (typeof value === 'number' && !Number.isFinite(value)) return 'too large to be a finite number';
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'an array' : 'an object';
}

function expected(value: unknown, wanted: string, path: Fault['path'] = []): Fault {
  return new Fault(path, `is ${describeValue(value)}; it must be ${wanted}.`);
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Reads a part of a field, and puts the part's key in the path of any fault. */
function within<Value>(key: string | number, read: Reader<Value>['read'], value: unknown): Value {
  try {
    return read(value);
  } catch (error) {
    if (error instanceof Fault) error.path.unshift(key);
    throw error;
  }
}

function reader<Value>(documented: z.ZodType, read: (value: unknown) => Value): Reader<Value> {
  return { read, documented };
}

/** `wanted` completes the sentence "it must be …". */
export function satisfying<Value>(
  documented: z.ZodType<Value>,
  wanted: string,
  holds: (value: unknown) => boolean,
): Reader<Value> {
  return reader(documented, (value) => {
    if (holds(value)) return value as Value;
    throw expected(value, wanted);
  });
}

export function oneOf<const Value extends string>(values: Value[], wanted: string): Reader<Value> {
  return satisfying(z.enum(values), wanted, (value) => values.includes(value as Value));
}

/** The array is not copied, so the entries' reader must only check them, and never convert them. */
export function listOf<Value>({ read, documented }: Reader<Value>): Reader<Value[]> {
  return reader(z.array(documented), (value) => {
    if (!Array.isArray(value)) throw expected(value, 'an array');
    for (let index = 0; index < value.length; index++) within(index, read, value[index]);
    return value as Value[];
  });
}

export function oneOrListOf<Value>(one: Reader<Value>): Reader<Value | Value[]> {
  const list = listOf(one);
  return reader(z.union([one.documented, list.documented]), (value) =>
    Array.isArray(value) ? list.read(value) : one.read(value),
  );
}

export const number = reader(z.number(), (value) => {
  if (typeof value === 'number' && Math.abs(value) <= MAX_MAGNITUDE) return value;
  if (!Number.isFinite(value)) throw expected(value, 'a finite number');
  throw expected(value, `no larger in size than ${MAX_MAGNITUDE}: change its unit`);
});
export const numberList = listOf(number);
const numberLists = listOf(numberList);

export const text = reader(z.string(), (value) => {
  if (typeof value === 'string' && !/\p{Surrogate}/u.test(value)) return value;
  throw expected(value, typeof value === 'string' ? 'well-formed Unicode' : 'a string');
});
export const textList = listOf(text);

/** Names that become the keys of an answer, where a repeat would hide a value. */
export const distinctNames = reader(textList.documented, (value) => {
  const names = textList.read(value);
  const seen = new Set<string>();
  const repeat = names.findIndex((name) => seen.size === seen.add(name).size);
  if (repeat < 0) return names;
  throw new Fault([repeat], `repeats ${quoted(names[repeat])}. Make the names differ.`);
});

/** The length that most rows have, so that the refusal blames the odd row even when it is the first. */
function usualLength(rows: number[][]): number {
  const tally = new Map<number, number>();
  for (const { length } of rows) tally.set(length, (tally.get(length) ?? 0) + 1);
  return [...tally].reduce((most, next) => (next[1] > most[1] ? next : most))[0];
}

function readRows(value: unknown): number[][] {
  if (!Array.isArray(value)) throw expected(value, 'an array of rows');
  if (typeof value[0] === 'number')
    throw new Fault([0], `is a number; each row must be an array, as in [[${value[0]}], …].`);
  const rows = numberLists.read(value);
  if (rows.every(({ length }) => length === rows[0].length)) return rows;
  const usual = usualLength(rows);
  const odd = rows.findIndex(({ length }) => length !== usual);
  throw new Fault(
    [odd],
    `has ${counted(rows[odd].length, 'value')}; the other rows have ${usual}. Make every row the same length.`,
  );
}

export const table = reader(numberLists.documented, (value) => {
  const rows = readRows(value);
  if (rows.length === 0) throw new Fault([], 'has no rows. Send at least one.');
  if (rows[0].length === 0) throw new Fault([0], 'has no values. Each row needs at least one.');
  const filled = emptyTable(rows.length, rows[0].length);
  rows.forEach((row, index) => filled.values.set(row, index * filled.columnCount));
  return filled;
});

/** Like a table, but a flat array is read as one column, for a single cost. */
export const costTable = reader<Table>(z.union([table.documented, numberList.documented]), (value) => {
  if (!Array.isArray(value) || value.length === 0 || Array.isArray(value[0])) return table.read(value);
  return { rowCount: value.length, columnCount: 1, values: new Float64Array(numberList.read(value)) };
});

/** A matrix whose content is checked, but which is built only once its size is known to be within limits. */
export type MatrixInput = number[][] | Triplets;

const index = z.int().min(0);
const triplets = z.strictObject({
  shape: z.array(index).length(2).describe('Rows and columns.'),
  rows: z.array(index).describe('The row of each entry, from 0.'),
  columns: z.array(index).describe('The column of each entry, from 0.'),
  values: numberList.documented.describe('The entries. Repeated ones are summed, as in SciPy.'),
});
const TRIPLET_FIELDS = Object.keys(triplets.shape);

function readIndices(key: string, value: unknown, end: number, wanted: string): number[] {
  if (!Array.isArray(value)) throw expected(value, 'an array', [key]);
  const at = value.findIndex((entry: number) => !(Number.isInteger(entry) && entry >= 0 && entry < end));
  if (at >= 0) throw expected(value[at], wanted, [key, at]);
  return value as number[];
}

function readTriplets(value: Record<string, unknown>): Triplets {
  const unknown = Object.keys(value).find((key) => !TRIPLET_FIELDS.includes(key));
  if (unknown !== undefined)
    throw new Fault([unknown], `is not a field of a sparse matrix, which has ${TRIPLET_FIELDS.join(', ')}.`);
  const shape = readIndices('shape', value.shape, Infinity, 'a whole number, not negative');
  if (shape.length !== 2)
    throw new Fault(['shape'], `has ${counted(shape.length, 'value')}; it must be [rows, columns].`);
  const [rows, columns] = ['rows', 'columns'].map((key, axis) => {
    const wanted = `a zero-based index below ${shape[axis]}, the number of ${key} in shape`;
    return readIndices(key, value[key], shape[axis], wanted);
  });
  const values = within('values', numberList.read, value.values);
  if (rows.length === values.length && columns.length === values.length)
    return { shape: [shape[0], shape[1]], rows, columns, values };
  const lengths = `${rows.length} rows, ${columns.length} columns and ${values.length} values`;
  throw new Fault([], `has ${lengths}. The three lists must be of one length.`);
}

export const matrix = reader<MatrixInput>(z.union([table.documented, triplets]), (value) => {
  if (isObject(value)) return readTriplets(value);
  if (Array.isArray(value)) return readRows(value);
  throw expected(value, 'an array of rows, or {shape, rows, columns, values}');
});

const mapEntries = z.strictObject({
  rows: z.array(index).describe('The row of `A` of each entry, from 0.'),
  columns: z.array(index).describe('The column of `A` of each entry, from 0.'),
  costs: z.array(index).describe('The predicted value of each entry, from 0.'),
  values: numberList.documented.describe('What one unit of that value adds to that coefficient.'),
});
const MAP_FIELDS = Object.keys(mapEntries.shape);

/** Its indices are checked against the problem's sizes when that is compiled. */
export const coefficientMap = reader<CoefficientMap>(mapEntries, (value) => {
  if (!isObject(value)) throw expected(value, `an object {${MAP_FIELDS.join(', ')}}`);
  const unknown = Object.keys(value).find((key) => !MAP_FIELDS.includes(key));
  if (unknown !== undefined)
    throw new Fault([unknown], `is not a field of this map, which has ${MAP_FIELDS.join(', ')}.`);
  const [rows, columns, costs] = ['rows', 'columns', 'costs'].map((key) =>
    readIndices(key, value[key], Infinity, 'a zero-based index'),
  );
  const values = within('values', numberList.read, value.values);
  if ([rows, columns, costs].every(({ length }) => length === values.length))
    return { rows, columns, costs, values };
  const lengths = `${rows.length} rows, ${columns.length} columns, ${costs.length} costs and ${values.length} values`;
  throw new Fault([], `has ${lengths}. The four lists must be of one length.`);
});

/** Features or costs: in the calibration's order, or by name. */
export type NumbersOrNamed = number[] | Record<string, number>;

const byName = z.record(z.string(), z.number());

export const numbersOrNamed = reader<NumbersOrNamed>(z.union([numberList.documented, byName]), (value) => {
  if (Array.isArray(value)) return numberList.read(value);
  if (!isObject(value)) throw expected(value, 'an array of numbers, or an object of them by name');
  for (const [name, entry] of Object.entries(value)) within(name, number.read, entry);
  return value as Record<string, number>;
});

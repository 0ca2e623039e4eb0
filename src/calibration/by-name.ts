import { counted, invalid, quoted } from '../core/refusal.js';
import { buildTable, rowOf, type Table } from '../core/table.js';
import { keptOrder, stemOf } from '../formats/csv/kept-names.js';
import { columnsOfInputs, inputOrderOf } from '../formats/input-names.js';
import { listNames, nameKey } from '../formats/names.js';
import type { GivenCases, GivenFeatures } from '../schemas/features.js';
import type { KeptNames } from '../storage/records.js';

// Features and costs that a request gives by name, put in the calibration's order.

type Noun = 'feature' | 'cost';

/** The keys of an object have no order to fall back on, so each must be the name of one input alone. */
function ofInputs(given: string[], inputNames: string[]): number[] | undefined {
  if (given.length !== inputNames.length) return undefined;
  return keptOrder(given, inputNames) ?? columnsOfInputs(given, inputNames);
}

/** For each kept name, its place among the given ones. */
function orderOf(given: string[], names: KeptNames, noun: Noun, path: string): number[] {
  const inputNames = noun === 'feature' ? names.layout?.inputNames : undefined;
  const kept = names[`${noun}Names`];
  const order = (kept && keptOrder(given, kept)) ?? (inputNames && ofInputs(given, inputNames));
  if (order) return order;
  if (kept === null) {
    const cure = inputNames ? `, or name the model's inputs: ${listNames(inputNames)}` : '';
    const message = `${path} is given by name, but the calibration has no ${noun}Names. Send an array${cure}.`;
    throw invalid('no_names', path, message);
  }
  const lacking = (names: string[], others: string[]): string | undefined => {
    const stems = new Set(others.map(stemOf));
    return names.find((name) => !stems.has(stemOf(name)));
  };
  const [missing, unknown] = [lacking(kept, given), lacking(given, kept)];
  const faults = [
    missing !== undefined && `lacks ${quoted(missing)}`,
    unknown !== undefined && `has the unknown ${quoted(unknown)}`,
  ];
  throw invalid(
    'names_differ',
    path,
    `${path} ${faults.filter(Boolean).join(' and ') || `does not name each ${noun} once`}. The ${noun}s are ${listNames(kept)}.`,
  );
}

/** The given names, in the calibration's order. */
export function inKeptOrder(given: string[], names: KeptNames, noun: Noun, path: string): string[] {
  return orderOf(given, names, noun, path).map((place) => given[place]);
}

export function valuesInOrder(
  byName: Record<string, number>,
  names: KeptNames,
  noun: Noun,
  path: string,
): Float64Array {
  return Float64Array.from(inKeptOrder(Object.keys(byName), names, noun, path), (name) => byName[name]);
}

function checkNameCount(names: string[], count: number, noun: Noun): void {
  if (names.length === count) return;
  const path = `${noun}Names`;
  const message = `${path} has ${counted(names.length, 'name')}, but the rows have ${counted(count, noun)}. Give one name each.`;
  throw invalid('size_mismatch', path, message);
}

export function checkedNames(
  names: string[] | null | undefined,
  count: number,
  noun: 'feature' | 'cost',
): string[] | null {
  if (!names) return null;
  checkNameCount(names, count, noun);
  const path = `${noun}Names`;
  const seen = new Set<string>();
  for (const name of names) {
    if (seen.has(nameKey(name)))
      throw invalid(
        'repeated_name',
        path,
        `${path} has ${quoted(name)} twice, letter case and spaces aside. Make the names differ.`,
      );
    seen.add(nameKey(name));
  }
  return names;
}

export interface NamedColumns {
  featureNames?: string[];
  costNames?: string[];
  z?: GivenCases;
  costs?: Table;
  residuals?: Table;
  predictions?: Table;
}

/** Puts the lists of one kind in order. A calibration that kept no names has none to match, and takes them as they stand. */
function sorterOf(
  given: string[] | undefined,
  names: KeptNames,
  noun: Noun,
): (<Value>(values: ArrayLike<Value>) => Value[]) | undefined {
  if (given === undefined) return undefined;
  const inputNames = noun === 'feature' ? names.layout?.inputNames : undefined;
  const findOrder = (): number[] => {
    const byInputs = inputNames ? inputOrderOf(given, inputNames) : 'unrelated';
    if (names[`${noun}Names`] !== null || byInputs === 'ambiguous')
      return orderOf(given, names, noun, `${noun}Names`);
    return byInputs === 'unrelated' ? [...given.keys()] : byInputs;
  };
  let order: number[] | undefined;
  return (values) => {
    checkNameCount(given, values.length, noun);
    order ??= findOrder();
    return order.map((place) => values[place]);
  };
}

/** The request with its columns, and the items of its features, in the calibration's order. */
export function columnsInOrder<Request extends NamedColumns>(request: Request, names: KeptNames): Request {
  const [sortFeatures, sortCosts] = [
    sorterOf(request.featureNames, names, 'feature'),
    sorterOf(request.costNames, names, 'cost'),
  ];
  const sortedTable = (table: Table, sort: typeof sortCosts): Table =>
    sort ? buildTable(table.rowCount, table.columnCount, (row) => sort(rowOf(table, row))) : table;
  // What is given by name is put in order when it is read.
  const sortedRow = (row: unknown): unknown => (sortFeatures && Array.isArray(row) ? sortFeatures(row) : row);
  const sortedCase = (given: GivenFeatures): unknown => {
    if (!names.layout?.perItem) return sortedRow(given);
    if (Array.isArray(given)) return (sortCosts?.<unknown>(given) ?? given).map(sortedRow);
    return Object.fromEntries(Object.entries(given).map(([item, row]) => [item, sortedRow(row)]));
  };

  const ordered = { ...request };
  const { z } = request;
  if (z) ordered.z = Array.isArray(z) ? (z.map(sortedCase) as GivenFeatures[]) : sortedTable(z, sortFeatures);
  for (const field of ['costs', 'residuals', 'predictions'] as const) {
    const table = request[field];
    if (table) ordered[field] = sortedTable(table, sortCosts);
  }
  return ordered;
}

import { counted, invalid, quoted } from '../core/refusal.js';
import { buildTable, rowOf, type Table } from '../core/table.js';
import { keptOrder, stemOf } from '../formats/csv/kept-names.js';
import { listNames } from '../formats/names.js';
import type { KeptNames } from '../storage/records.js';

// Features and costs that a request gives by name, put in the calibration's order.

type Noun = 'feature' | 'cost';

/** For each kept name, its place among the given ones. */
function orderOf(given: string[], kept: string[], noun: Noun, path: string): number[] {
  const order = keptOrder(given, kept);
  if (order !== undefined) return order;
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

export function valuesInOrder(
  byName: Record<string, number>,
  names: KeptNames,
  noun: Noun,
  path: string,
): Float64Array {
  const kept = names[`${noun}Names`];
  if (kept === null) {
    const message = `${path} is given by name, but the calibration has no ${noun}Names. Send an array.`;
    throw invalid('no_names', path, message);
  }
  const values = Object.values(byName);
  return Float64Array.from(orderOf(Object.keys(byName), kept, noun, path), (place) => values[place]);
}

export function checkNameCount(names: string[], count: number, noun: Noun): void {
  if (names.length === count) return;
  const path = `${noun}Names`;
  const message = `${path} has ${counted(names.length, 'name')}, but the rows have ${counted(count, noun)}. Give one name each.`;
  throw invalid('size_mismatch', path, message);
}

export interface NamedColumns {
  featureNames?: string[];
  costNames?: string[];
  z?: Table | unknown[];
  costs?: Table;
  residuals?: Table;
  predictions?: Table;
}

/** A calibration that kept no names has nothing to match them with, and takes the columns as they stand. */
export function columnsInOrder<Request extends NamedColumns>(request: Request, names: KeptNames): Request {
  const ordered = { ...request };
  const parts = [
    ['z', 'feature'],
    ['costs', 'cost'],
    ['residuals', 'cost'],
    ['predictions', 'cost'],
  ] as const;
  for (const [field, noun] of parts) {
    const [given, kept] = [request[`${noun}Names`], names[`${noun}Names`]];
    const table: NamedColumns['z'] = request[field];
    if (given === undefined || table === undefined || Array.isArray(table)) continue;
    checkNameCount(given, table.columnCount, noun);
    if (kept === null) continue;
    const order = orderOf(given, kept, noun, `${noun}Names`);
    ordered[field] = buildTable(table.rowCount, order.length, (row) => {
      const values = rowOf(table, row);
      return order.map((place) => values[place]);
    });
  }
  return ordered;
}

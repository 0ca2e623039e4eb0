import { caseAt, type Feature, type FeatureRow } from '../../core/features.js';
import { checkLimit } from '../../core/limits.js';
import { counted, quoted, type Refusal } from '../../core/refusal.js';
import { buildTable, rowOf, selectRows, type Table } from '../../core/table.js';
import { indicesByValue, listNames } from '../names.js';
import { keptOrder } from './kept-names.js';
import { numberOf, sortedBy, timeOf } from './label-order.js';
import { badCsv } from './records.js';
import { isSummaryLabel } from './summary-label.js';
import type { CsvOptions, CsvSamples, DecimalMark } from './types.js';

// A long table has a row for each case and item. It is read row by row like any other, and then gathered into cases.

/** The case and the item of each row. */
export interface RowLabels {
  cases: string[];
  items: string[];
  decimal?: DecimalMark;
}

/** The items that a calibration kept, as the file spells them. 7 may be written 7.0 or 07. */
function inKeptOrder(
  found: string[],
  kept: readonly string[],
  rows: CsvSamples,
  labels: RowLabels,
): string[] {
  const asNumbers = (names: readonly string[]): string[] =>
    names.map((name) => {
      const value = numberOf(name, labels.decimal);
      return Number.isNaN(value) ? name : String(value);
    });
  const order = keptOrder(found, kept) ?? keptOrder(asNumbers(found), asNumbers(kept));
  if (order) return order.map((place) => found[place]);
  const [isKept, isFound] = [new Set(asNumbers(kept)), new Set(asNumbers(found))];
  const unknown = found[asNumbers(found).findIndex((name) => !isKept.has(name))] as string | undefined;
  const missing = kept[asNumbers(kept).findIndex((name) => !isFound.has(name))] as string | undefined;
  const items = `The calibration's items are ${listNames(kept)}.`;
  if (unknown === undefined && missing !== undefined)
    throw missingItem(rows, labels, 0, missing, `Add its row to every case. ${items}`);
  const row = labels.items.indexOf(unknown ?? found[0]);
  const message = `Line ${rows.lines[row]}: case ${quoted(labels.cases[row])} has the item ${quoted(labels.items[row])}, which is not one of the calibration's, or is spelt in two ways. ${items}`;
  throw badCsv('csv_unknown_item', message);
}

function missingItem(
  { lines }: CsvSamples,
  { cases }: RowLabels,
  row: number,
  item: string,
  cure: string,
): Refusal {
  return badCsv(
    'csv_missing_item',
    `Case ${quoted(cases[row])}, from line ${lines[row]}, has no row for item ${quoted(item)}. ${cure}`,
  );
}

/** Refuses a case that lacks an item or repeats one. Where few cases have an item, it is the item that is blamed. */
function checkComplete(
  rows: CsvSamples,
  labels: RowLabels,
  rowsByCase: Map<string, number[]>,
  rowsByItem: Map<string, number[]>,
): void {
  const { lines } = rows;
  for (const [label, members] of rowsByCase) {
    const twins = [...indicesByValue(members.map((row) => labels.items[row]))].find(
      ([, places]) => places.length > 1,
    );
    if (!twins) continue;
    const [first, second] = twins[1].map((place) => lines[members[place]]);
    const message = `Lines ${first} and ${second} are both for case ${quoted(label)} and item ${quoted(twins[0])}. Keep one row for each case and item.`;
    throw badCsv('csv_repeated_item', message);
  }
  const incomplete = [...rowsByItem].filter(([, members]) => members.length < rowsByCase.size);
  if (incomplete.length === 0) return;
  const [item, members] = incomplete.reduce((rarest, next) =>
    next[1].length < rarest[1].length ? next : rarest,
  );
  const cure = 'Every case needs the same items.';
  if (members.length < rowsByCase.size / 2) {
    const message = `Line ${lines[members[0]]}: case ${quoted(labels.cases[members[0]])} has the item ${quoted(item)}, which is in only ${members.length} of ${counted(rowsByCase.size, 'case')}. ${cure} Check its spelling, or remove its rows.`;
    throw badCsv('csv_unknown_item', message);
  }
  const havingIt = new Set(members.map((row) => labels.cases[row]));
  const row = labels.cases.findIndex((label) => !havingIt.has(label));
  throw missingItem(rows, labels, row, item, `${cure} Add the row, or remove the case.`);
}

/** One sample for each case, with the items as its costs. */
export function gatherCases(
  rows: CsvSamples,
  labels: RowLabels,
  { costNames, limits }: CsvOptions,
): CsvSamples {
  const [rowsByCase, rowsByItem] = [indicesByValue(labels.cases), indicesByValue(labels.items)];
  const [foundCases, foundItems] = [[...rowsByCase.keys()], [...rowsByItem.keys()]];
  checkLimit(limits, 'costs', foundItems.length, 'itemColumn');
  checkComplete(rows, labels, rowsByCase, rowsByItem);
  const asNumber = (label: string): number => numberOf(label, labels.decimal);
  const sortedCases = sortedBy(foundCases, asNumber) ?? sortedBy(foundCases, timeOf);
  const sortedItems = sortedBy(foundItems, asNumber);
  const cases = sortedCases ?? foundCases;
  const items = costNames ? inKeptOrder(foundItems, costNames, rows, labels) : (sortedItems ?? foundItems);

  const placeOfItem = new Map(items.map((item, place) => [item, place]));
  const byItem = (a: number, b: number): number =>
    (placeOfItem.get(labels.items[a]) ?? 0) - (placeOfItem.get(labels.items[b]) ?? 0);
  const members = cases.map((label) => (rowsByCase.get(label) ?? []).toSorted(byItem));
  const firstRows = cases.map((label) => rowsByCase.get(label)?.[0] ?? 0);

  const perItem = (table: Table): Table =>
    buildTable(cases.length, items.length, (at) => members[at].map((row) => table.values[row]));
  /** What belongs to the case is repeated on each of its rows. */
  const checkShared = (option: string, valueAt: (row: number) => unknown): void =>
    members.forEach((ofCase, at) => {
      const odd = ofCase.find((row) => valueAt(row) !== valueAt(firstRows[at]));
      if (odd === undefined) return;
      const message = `Lines ${rows.lines[firstRows[at]]} and ${rows.lines[odd]} are both of case ${quoted(cases[at])}, but differ in ${option}, which is about the whole case. Give it one value on all of a case's rows.`;
      throw badCsv('csv_case_differs', message);
    });
  const perCase = <Value>(option: string, values: Value[]): Value[] => {
    checkShared(option, (row) => values[row]);
    return firstRows.map((row) => values[row]);
  };
  const instances = Object.entries(rows.instances ?? {}).map(([field, table]): [string, Table] => {
    checkShared(`instanceColumns.${field}`, (row) => rowOf(table, row).join());
    return [field, selectRows(table, firstRows)];
  });

  const { z, costs, residuals, predictions, groups, ids, bounds, realised, warnings } = rows;
  if (costNames === null && !sortedItems) {
    const message = `The calibration has no costNames, so the items are taken in the order in which they first appear: ${listNames(items)}.`;
    warnings.push({ code: 'column_order', message });
  }
  const subtotal = items.find(isSummaryLabel);
  if (subtotal !== undefined) {
    const message = `${quoted(subtotal)} was read as an item. Remove its rows if they sum up the others.`;
    warnings.push({ code: 'possible_total_row', message });
  }
  return {
    ...rows,
    ...(z && {
      z: members.map((ofCase) => ofCase.map((row) => Array.from<Feature>(caseAt(z, row) as FeatureRow))),
    }),
    ...(costs && { costs: perItem(costs) }),
    ...(residuals && { residuals: perItem(residuals) }),
    ...(predictions && { predictions: perItem(predictions) }),
    ...(groups && { groups: perCase('groupColumn', groups) }),
    ...(ids && { ids: perCase('idColumn', ids) }),
    ...(bounds && { bounds: perCase('boundColumn', bounds) }),
    ...(realised && { realised: perCase('realisedColumn', realised) }),
    ...(rows.instances && { instances: Object.fromEntries(instances) }),
    lines: Int32Array.from(firstRows, (row) => rows.lines[row]),
    itemLines: Int32Array.from(members.flat(), (row) => rows.lines[row]),
    long: { cases, items, areCasesSorted: sortedCases !== undefined },
  };
}

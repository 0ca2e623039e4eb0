import { counted, invalid, missingField, quoted } from '../../core/refusal.js';
import { listNames } from '../names.js';
import type { ColumnPicker } from './picker.js';
import type { CsvOptions } from './types.js';

export interface LongColumns {
  /** Absent in a table of one case to solve. */
  case?: number;
  item?: number;
}

/** The columns that make a table long: those picked, or those that the calibration was made from. */
export function longColumns(picker: ColumnPicker, options: CsvOptions): LongColumns {
  const { defaults = {} } = options;
  const isPresent = (name: string | undefined): boolean =>
    name !== undefined && picker.index.named(name) !== undefined;
  const isPicked = options.caseColumn !== undefined || options.itemColumn !== undefined;
  // Outcomes may also come wide, with a column for each item, and then have neither of these.
  if (!isPicked && !isPresent(defaults.itemColumn) && !isPresent(defaults.costColumn)) return {};

  const find = (option: 'caseColumn' | 'itemColumn'): number | undefined => {
    const [picked, kept] = [picker.oneByPattern(options[option], option), defaults[option]];
    if (picked !== undefined || (option === 'caseColumn' && options.isUndecided && !isPresent(kept)))
      return picked;
    if (kept !== undefined) return picker.byKeptNames([kept], (name) => picker.index.named(name), option)[0];
    throw missingField(
      option,
      'A long table has a row for each case and item, and needs both caseColumn and itemColumn.',
    );
  };
  const columns = { case: find('caseColumn'), item: find('itemColumn') };
  if (columns.case !== columns.item) return columns;
  const message = `caseColumn and itemColumn both pick ${quoted(picker.names[columns.item ?? 0])}. Pick the column that tells a case's rows apart as itemColumn.`;
  throw invalid('csv_ambiguous_column', 'itemColumn', message);
}

/** In a long table the calibration's cost names are those of items, and the costs have a single column. */
export function withOneCost(options: CsvOptions): CsvOptions {
  const costColumn = options.defaults?.costColumn;
  return { ...options, costNames: costColumn === undefined ? null : [costColumn] };
}

export function checkOneColumn(picker: ColumnPicker, path: string, columns: number[] | undefined): void {
  if (!columns || columns.length === 1) return;
  const message = `A long table has one cost in each row, but there are ${counted(columns.length, 'column')} for ${path}: ${listNames(picker.namesOf(columns))}. Pick one.`;
  throw invalid('csv_column_count', path, message);
}

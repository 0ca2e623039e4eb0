import { checkLimit, type Limits } from '../core/limits.js';

/** A cell of a file that has types. */
export type TypedCell = string | number | bigint | boolean | Date | null | undefined;

/** A date, with its time in UTC unless that is midnight. Ids and cases are told apart by this text. */
function dateText(date: Date): string {
  if (Number.isNaN(date.getTime())) return 'Invalid date';
  return date
    .toISOString()
    .replace(/(T00:00:00)?\.000Z$|Z$/, '')
    .replace('T', ' ');
}

/** The cell as pandas would write it to CSV, so that labels are the same in every format. */
export function cellText(cell: TypedCell): string {
  if (typeof cell === 'string') return cell;
  if (cell === null || cell === undefined || Number.isNaN(cell)) return '';
  if (typeof cell === 'boolean') return cell ? 'True' : 'False';
  return cell instanceof Date ? dateText(cell) : String(cell);
}

/** Turns rows into text. A file stores a repeated string once, so its size alone does not bound their text. */
export function rowWriter(limits: Limits): (row: readonly TypedCell[]) => string[] {
  let total = 0;
  return (row) => {
    for (const cell of row) if (typeof cell === 'string') total += cell.length;
    checkLimit(limits, 'uploadBytes', total, "The table's text");
    return row.map(cellText);
  };
}

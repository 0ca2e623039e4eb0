import { counted, quoted, type Warning } from '../../core/refusal.js';
import { indicesByValue, nameKey } from '../names.js';
import type { Header } from './header.js';
import type { CsvSamples } from './types.js';

const MAX_LISTED_COLUMNS = 50;

export function skippedTitle({ titleLines, line }: Header): Warning[] {
  if (titleLines.length === 0) return [];
  const message = `Line ${line} was read as the header, and ${counted(titleLines.length, 'line')} of text above it skipped.`;
  return [{ code: 'skipped_lines', message }];
}

export function ignoredColumns(names: readonly string[], ignored: readonly number[]): Warning[] {
  if (ignored.length === 0) return [];
  const listed = ignored
    .slice(0, MAX_LISTED_COLUMNS)
    .map((column) => (names[column] ? quoted(names[column]) : `column ${column + 1} (no name)`));
  const rest = ignored.length > MAX_LISTED_COLUMNS ? ` and ${ignored.length - MAX_LISTED_COLUMNS} more` : '';
  return [{ code: 'ignored_columns', message: `These columns were not used: ${listed.join(', ')}${rest}.` }];
}

export function similarGroups(labels: readonly string[]): Warning[] {
  const twins = [...indicesByValue(labels.map(nameKey)).values()].find((indices) => indices.length > 1);
  if (!twins) return [];
  const message = `${quoted(labels[twins[0]])} and ${quoted(labels[twins[1]])} are separate groups. Spell them alike if they are one.`;
  return [{ code: 'similar_groups', message }];
}

/** Warns if the last row is the sum of the others, as an unlabelled row of totals is. */
export function summedLastRow({ costs, residuals, lines }: CsvSamples): Warning[] {
  const table = costs ?? residuals;
  if (!table || table.rowCount < 5) return [];
  const { columnCount, values } = table;
  const lastRow = values.length - columnCount;
  for (let column = 0; column < columnCount; column++) {
    let total = 0;
    for (let at = column; at < lastRow; at += columnCount) total += values[at];
    if (!(Math.abs(total - values[lastRow + column]) < 1e-4 * Math.abs(total))) return [];
  }
  const message = `Line ${lines.at(-1)} is the sum of the rows above it, and was read as a sample. Remove it if it is a total.`;
  return [{ code: 'possible_total_row', message }];
}

/** With one column, a cell that was left blank cannot be told from an empty line. */
export function gapInLoneColumn({ names, body }: Header, lines: Int32Array): Warning[] {
  const row = names.length === 1 ? lines.findIndex((line, at) => line !== body.line + at) : -1;
  if (row < 0) return [];
  const message = `Empty lines were skipped, the first being line ${body.line + row}. If it is a missing value, fill it in.`;
  return [{ code: 'skipped_lines', message }];
}

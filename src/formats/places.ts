import { outsideQuotes } from '../core/refusal.js';
import type { TableKind } from './table-kind.js';

/** A spreadsheet's name for a column counted from 1: A, B, …, Z, AA. */
export function columnLetters(column: number): string {
  return column === 0
    ? ''
    : columnLetters(Math.floor((column - 1) / 26)) + String.fromCharCode(65 + ((column - 1) % 26));
}

/**
 * Messages about a table give places as CSV has them, in lines and numbered columns. A sheet has rows and cells
 * such as C18 instead, and a Parquet file has rows under a header that is on none of them.
 */
export function inFileTerms(message: string, kind: TableKind): string {
  if (kind === 'csv') return message;
  return outsideQuotes(message, (text) => {
    const placed =
      kind === 'parquet'
        ? text.replaceAll(' on line 0', '')
        : text
            .replace(
              /\bLine (\d+), column (\d+)/g,
              (_, row, column) => `Cell ${columnLetters(+column)}${row}`,
            )
            .replace(/\b(column) (\d+)/gi, (_, word, column) => `${word} ${columnLetters(+column)}`);
    return placed.replace(/\bLine(s?)\b/g, 'Row$1').replace(/\bline(s?)\b/g, 'row$1');
  });
}

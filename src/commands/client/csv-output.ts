import { open, stat } from 'node:fs/promises';
import { isNumber } from './command.js';
import { misuse } from './failure.js';
import { fileFailure } from './files.js';
import { printable } from './terminal.js';

export type Cell = string | number | boolean | null | undefined;

export interface CsvOutput {
  write(rows: Cell[][]): Promise<void>;
  close(): Promise<void>;
}

/** A spreadsheet runs a cell that starts like a formula, even in quotes, so such text gets an apostrophe. */
function cellText(cell: Cell): string {
  if (typeof cell !== 'string') return String(cell ?? '');
  const text = /^\s*[=+\-@]|^[\t\r]/.test(cell) && !isNumber(cell) ? `'${cell}` : cell;
  // Spreadsheets in many locales split at a semicolon, which would start a new cell inside this one.
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const lineOf = (row: Cell[]): string => row.map(cellText).join(',');

/** In brackets, a variable's name can be neither a formula nor taken for a cost when the file is read again. */
export function variableColumns(names: readonly string[] | null | undefined, count: number): string[] {
  return Array.from({ length: count }, (_, column) => `x[${names?.[column] ?? column}]`);
}

/** Refuses, before any work is done, an output that is the input. */
export async function checkApart(input: string, output: string | undefined): Promise<void> {
  const [from, to] = await Promise.all([input, output ?? ''].map((path) => stat(path).catch(() => null)));
  if (from?.isFile() && from.ino === to?.ino && from.dev === to.dev)
    throw misuse(`--out ${JSON.stringify(output)} is the file that is read. Name another.`);
}

/** Without a path, or with `-`, it is standard output. */
export async function openCsv(path = '-'): Promise<CsvOutput> {
  if (path === '-') {
    const shown = (row: Cell[]): string => (process.stdout.isTTY ? printable(lineOf(row)) : lineOf(row));
    return {
      write: (rows) =>
        new Promise((resolve) =>
          process.stdout.write(rows.map((row) => `${shown(row)}\n`).join(''), () => resolve()),
        ),
      close: () => Promise.resolve(),
    };
  }
  const failed = (error: unknown): Promise<never> => Promise.reject(fileFailure('write', path, error));
  const file = await open(path, 'w').catch(failed);
  // Excel reads a file as UTF-8 only if it starts with this mark.
  await file.appendFile('\ufeff').catch(failed);
  return {
    write: (rows) => file.appendFile(rows.map((row) => `${lineOf(row)}\n`).join('')).catch(failed),
    close: () => file.close(),
  };
}

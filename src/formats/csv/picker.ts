import { invalid, quoted, type Warning } from '../../core/refusal.js';
import { listNames, matchNames, nameKey } from '../names.js';
import { HeaderIndex, keptOrder, misplacedName, type Prefix, prefixOf } from './kept-names.js';
import { badCsv } from './records.js';

/** The header of an index column, as pandas writes it and as it reads it back. */
const INDEX_HEADER = /^(unnamed: ?\d+(\.\d+)?)?$/;

/** The ways to pick columns from one header. Columns are given as indices. */
export class ColumnPicker {
  readonly warnings: Warning[] = [];
  readonly index: HeaderIndex;

  constructor(
    readonly names: readonly string[],
    readonly line: number,
  ) {
    this.index = new HeaderIndex(names);
  }

  namesOf(columns: readonly number[]): string[] {
    return columns.map((column) => this.names[column]);
  }

  warnOfOrder(message: string): void {
    this.warnings.push({ code: 'column_order', message });
  }

  /** The columns that an option's patterns pick. If they are the calibration's `kept` names, they come in its order. */
  byPatterns(patterns: string | undefined, path: string, kept?: string[] | null): number[] | undefined {
    if (patterns === undefined) return undefined;
    const spelledOut = new Set(patterns.split(',').map(nameKey).filter(Boolean));
    const columns = matchNames(patterns, this.names, path).filter((column) => {
      const key = nameKey(this.names[column]);
      return !INDEX_HEADER.test(key) || spelledOut.has(key);
    });
    if (columns.length > 0) return kept ? this.inKeptOrder(columns, kept, path) : columns;
    const message = `${path} picks no named column. Name one of ${listNames(this.names)}.`;
    throw invalid('no_such_name', path, message);
  }

  oneByPattern(pattern: string | undefined, path: string): number | undefined {
    const columns = this.byPatterns(pattern, path);
    if (!columns || columns.length === 1) return columns?.[0];
    const message = `${path} must pick one column, and picks ${listNames(this.namesOf(columns))}.`;
    throw invalid('csv_ambiguous_column', path, message);
  }

  byPrefix(prefix: Prefix, taken: ReadonlySet<number>): number[] | undefined {
    const columns = [...this.names.keys()].filter(
      (column) => !taken.has(column) && prefixOf(this.names[column]) === prefix,
    );
    // A file whose columns were sorted by name has z1, z10, z2, which is unlikely to be the model's order.
    const numbers = this.namesOf(columns).map((name) => Number(/^._?(\d+)$/.exec(name)?.[1]));
    if (numbers.some((number, position) => number < numbers[position - 1])) {
      const message = `The columns ${listNames(this.namesOf(columns))} are used in the file's order, not by their numbers. To change that, list them in the query.`;
      this.warnOfOrder(message);
    }
    return columns.length > 0 ? columns : undefined;
  }

  /** The columns with these names, or undefined if any is missing. */
  ifAllPresent(names: readonly string[] | undefined): number[] | undefined {
    if (!names?.length || !names.every((name) => this.index.named(name))) return undefined;
    return this.byKeptNames(names, (name) => this.index.named(name), 'body');
  }

  /** One column for each kept name. `path` is the option that overrides the match. */
  byKeptNames(kept: readonly string[], find: (name: string) => number[] | undefined, path: string): number[] {
    const found = kept.map(find);
    const missing = kept.filter((_, position) => !found[position]);
    if (missing.length > 0) {
      throw invalid(
        'csv_missing_column',
        path,
        `The header on line ${this.line} has no column for ${listNames(missing)}, which the calibration uses. ` +
          `Add or rename it, or list the columns in ${path}, in the calibration's order.`,
      );
    }
    const claimed = new Map<number, string>();
    kept.forEach((name, position) => {
      const [column, rival] = found[position] ?? [];
      if (rival !== undefined) throw this.duplicateColumns(column, rival, name);
      const earlier = claimed.get(column);
      if (earlier !== undefined) {
        const message = `Line ${this.line}, column ${column + 1} fits both ${quoted(earlier)} and ${quoted(name)}. Give each its own column, with that very name.`;
        throw badCsv('csv_ambiguous_column', message);
      }
      claimed.set(column, name);
    });
    return [...claimed.keys()];
  }

  /** Refuses a column in use whose name another column has too. */
  checkUnique(columns: readonly number[]): void {
    for (const name of this.namesOf(columns)) {
      const [column, rival] = this.index.named(name) ?? [];
      if (rival !== undefined) throw this.duplicateColumns(column, rival, name);
    }
  }

  private duplicateColumns(column: number, rival: number, name: string): Error {
    const message = `Line ${this.line}, columns ${column + 1} and ${rival + 1} both stand for ${quoted(name)}. Rename or remove one.`;
    return badCsv('csv_ambiguous_column', message);
  }

  private inKeptOrder(columns: number[], kept: readonly string[], path: string): number[] {
    const picked = this.namesOf(columns);
    const order = keptOrder(picked, kept);
    if (order) return order.map((position) => columns[position]);
    const misplaced = misplacedName(picked, kept);
    if (misplaced !== undefined) {
      const message = `${path} is used in the order given, but the calibration has ${quoted(misplaced)} at another position: ${listNames(kept)}.`;
      this.warnOfOrder(message);
    }
    return columns;
  }
}

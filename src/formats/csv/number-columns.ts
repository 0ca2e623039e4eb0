import { quoted, type Refusal } from '../../core/refusal.js';
import { emptyTable, type Table } from '../../core/table.js';
import { readNumber, type Spelling } from './numbers.js';
import { badCsv } from './records.js';
import type { DecimalMark } from './types.js';

interface Cell {
  text: string;
  line: number;
  column: number;
}

interface Block {
  columns: readonly number[];
  table: Table;
  /** For each value like 1,234, the character code of its mark. */
  ambiguousMarks?: Uint8Array;
}

const MARK_NAMES = { '.': 'point', ',': 'comma' };

export function placeOf(line: number, column: number, names: readonly string[]): string {
  return `Line ${line}, column ${column + 1}${names[column] ? ` (${quoted(names[column])})` : ''}`;
}

export function blankCell(line: number, column: number, names: readonly string[]): Refusal {
  return badCsv('csv_blank_cell', `${placeOf(line, column, names)} is blank. Fill it in, or remove the row.`);
}

/**
 * Fills tables from the numeric columns, in one pass. A file has one decimal mark, which any of its numbers may
 * reveal, so cells like 1,234 get their value only at the end.
 */
export class NumberColumns {
  private readonly blocks: Block[];
  private rowCount = 0;
  private markShownBy?: Cell;
  private readonly firstAmbiguous = new Map<DecimalMark, Cell>();
  private readonly currencies = new Map<number, string>();

  constructor(
    private readonly names: readonly string[],
    columnLists: readonly (readonly number[])[],
    capacity: number,
    private mark: DecimalMark | undefined,
    /** Reads what is not a plain number in the first list of columns, where those are features. */
    private readonly features?: {
      read(feature: number, cell: string | number, line: number, row: number): number | undefined;
    },
  ) {
    this.blocks = columnLists.map((columns) => ({ columns, table: emptyTable(capacity, columns.length) }));
  }

  addRow(cells: readonly string[], line: number, typed?: readonly unknown[]): void {
    for (const block of this.blocks) {
      const { values } = block.table;
      const first = this.rowCount * block.columns.length;
      const features = block === this.blocks[0] ? this.features : undefined;
      let index = first;
      for (const column of block.columns) {
        const isTyped = typed !== undefined && Number.isFinite(typed[column]);
        const special = features?.read(
          index - first,
          isTyped ? (typed[column] as number) : cells[column],
          line,
          this.rowCount,
        );
        // A typed number has no spelling, so the decimal mark of the text cells does not bear on it.
        if (special !== undefined || isTyped) {
          values[index++] = special ?? (typed?.[column] as number);
          continue;
        }
        const text = cells[column];
        const spelling = readNumber(text);
        if (!spelling) throw this.notANumber({ text, line, column });
        const { value, mark, ambiguous, currency } = spelling;
        if (mark && mark !== this.mark) this.noteMark(spelling, mark, { text, line, column });
        if (currency) this.checkCurrency(currency, { text, line, column });
        if (mark && ambiguous && mark !== this.mark) {
          (block.ambiguousMarks ??= new Uint8Array(values.length))[index] = mark.charCodeAt(0);
        }
        values[index++] = value;
      }
    }
    this.rowCount++;
  }

  /** Undefined until an option or a cell has shown it. */
  get decimalMark(): DecimalMark | undefined {
    return this.mark;
  }

  /** One table per list of columns. */
  finish(pointIsUsual: boolean): Table[] {
    const doubtful =
      this.firstAmbiguous.get(',') ?? (pointIsUsual ? undefined : this.firstAmbiguous.get('.'));
    if (!this.mark && doubtful) {
      throw this.refusal(
        'csv_ambiguous_number',
        doubtful,
        'may be a decimal or a number of thousands, and no other cell settles it. ' +
          'Add decimal=. or decimal=, to the query, to name the decimal mark.',
      );
    }
    const thousandsMark = (this.mark === ',' ? '.' : ',').charCodeAt(0);
    return this.blocks.map(({ table: { columnCount, values }, ambiguousMarks }) => {
      ambiguousMarks?.forEach((mark, index) => {
        if (mark === thousandsMark) values[index] = Math.round(values[index] * 1000);
      });
      const size = this.rowCount * columnCount;
      return {
        rowCount: this.rowCount,
        columnCount,
        values: size < values.length ? values.slice(0, size) : values,
      };
    });
  }

  /** Remembers an ambiguous cell, learns the decimal mark from a clear one, or refuses one that contradicts it. */
  private noteMark({ ambiguous }: Spelling, mark: DecimalMark, cell: Cell): void {
    if (ambiguous) {
      if (!this.firstAmbiguous.has(mark)) this.firstAmbiguous.set(mark, cell);
    } else if (!this.mark) {
      this.mark = mark;
      this.markShownBy = cell;
    } else {
      const witness = this.markShownBy;
      const against = witness
        ? `${quoted(witness.text)} on line ${witness.line} needs a decimal ${MARK_NAMES[this.mark]}`
        : `the query has decimal=${this.mark}`;
      const fault = `needs a decimal ${MARK_NAMES[mark]}, while ${against}. Write all numbers one way.`;
      throw this.refusal('csv_mixed_decimals', cell, fault);
    }
  }

  private checkCurrency(currency: string, cell: Cell): void {
    const earlier = this.currencies.get(cell.column) ?? currency;
    this.currencies.set(cell.column, earlier);
    if (earlier === currency) return;
    throw this.refusal(
      'csv_mixed_currencies',
      cell,
      `follows amounts in ${earlier}. Use one currency in a column.`,
    );
  }

  private notANumber(cell: Cell): Refusal {
    if (cell.text.trim() === '') return blankCell(cell.line, cell.column, this.names);
    const fault =
      cell.text.trim() === this.names[cell.column]
        ? 'repeats the header. Remove this line.'
        : 'is not a finite number. Write a plain number, remove the row, or pick other columns.';
    return this.refusal('csv_not_a_number', cell, fault);
  }

  private refusal(code: string, { text, line, column }: Cell, fault: string): Refusal {
    return badCsv(code, `${placeOf(line, column, this.names)}: ${quoted(text)} ${fault}`);
  }
}

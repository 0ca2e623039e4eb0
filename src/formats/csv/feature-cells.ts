import type { Feature, FeatureCases } from '../../core/features.js';
import { quoted, type Refusal } from '../../core/refusal.js';
import { rowOf, type Table } from '../../core/table.js';
import { placeOf } from './number-columns.js';
import { readNumber } from './numbers.js';
import { badCsv } from './records.js';
import { isSummaryLabel, summaryRow } from './summary-label.js';

/** How R, pandas, databases and spreadsheets write a missing number. In a column of text, NA may be a category. */
const MISSING_NUMBER = /^(#?n\/?a|<na>|nan|null|none|\\n)$/i;
const BOOLEANS = new Map([
  ['true', 1],
  ['false', 0],
]);
/** What a category must look like where no model says which columns hold them. 5% and a date are not taken for one. */
const WORD = /^(?!inf(inity)?$)\p{L}/iu;

interface Cell {
  text: string;
  line: number;
  row: number;
}

interface Column {
  /** Unknown until a cell shows it, where there is no model or calibration to say. */
  kind: 'number' | 'text' | 'unknown';
  /** The cells so far that may be missing numbers or categories. */
  doubtful: Cell[];
  /** The cell that made it text, where a cell did. */
  firstWord?: Cell;
}

/** Reads the cells of features that are not plain numbers: categories, booleans and gaps. */
export class FeatureCells {
  private readonly columns: Column[];
  /** A category stands in the table of numbers as its place in here. */
  private readonly codes = new Map<string, number>();

  constructor(
    private readonly names: readonly string[],
    private readonly places: readonly number[],
    textFeatures: readonly number[] | undefined,
    private readonly allowMissing: boolean,
  ) {
    const isText = new Set(textFeatures);
    this.columns = places.map((_, feature) => ({
      kind: !textFeatures ? 'unknown' : isText.has(feature) ? 'text' : 'number',
      doubtful: [],
    }));
  }

  get textFeatures(): number[] {
    return this.columns.flatMap(({ kind }, feature) => (kind === 'text' ? feature : []));
  }

  /** The number that stands for a cell, or undefined where the cell must be an ordinary number. */
  read(feature: number, content: string | number, line: number, row: number): number | undefined {
    const column = this.columns[feature];
    if (column.kind === 'number' && (typeof content === 'number' || (content[0] >= '0' && content[0] <= '9')))
      return undefined;
    const cell = { text: String(content).trim(), line, row };
    if (cell.text === '') return this.missing(feature, cell);
    if (column.kind === 'text') return this.category(feature, cell);
    if (MISSING_NUMBER.test(cell.text)) {
      if (column.kind === 'number') return this.missing(feature, cell);
      column.doubtful.push(cell);
      return NaN;
    }
    const truth = BOOLEANS.get(cell.text.toLowerCase());
    if (column.kind === 'unknown' && truth === undefined && WORD.test(cell.text)) {
      Object.assign(column, { kind: 'text', firstWord: cell });
      return this.category(feature, cell);
    }
    if (column.kind === 'unknown') this.settleAsNumbers(feature);
    return truth;
  }

  /** The features, from the table that was filled with what `read` gave. */
  finish(table: Table, lastLine: number): FeatureCases {
    for (const [feature, { kind }] of this.columns.entries())
      if (kind === 'unknown') this.settleAsNumbers(feature);
    const { textFeatures } = this;
    if (textFeatures.length === 0) return table;
    const categories = [...this.codes.keys()];
    const rows = Array.from({ length: table.rowCount }, (_, row): Feature[] => Array.from(rowOf(table, row)));
    for (const feature of textFeatures) {
      for (const row of rows) row[feature] = categories[Number(row[feature])] ?? NaN;
      for (const { text, row } of this.columns[feature].doubtful) rows[row][feature] = text;
      const last = String(rows[rows.length - 1][feature]);
      if (
        rows.length > 1 &&
        isSummaryLabel(last) &&
        rows.findIndex((row) => row[feature] === last) === rows.length - 1
      )
        throw summaryRow(placeOf(lastLine, this.places[feature], this.names), last);
    }
    return rows;
  }

  private settleAsNumbers(feature: number): void {
    const column = this.columns[feature];
    column.kind = 'number';
    for (const cell of column.doubtful) this.missing(feature, cell);
  }

  private category(feature: number, { text, line }: Cell): number {
    const { firstWord } = this.columns[feature];
    if (firstWord && readNumber(text)) {
      const fault = `is not a finite number, as ${quoted(text)} on line ${line} is. Write a plain number, remove the row, or pick other columns.`;
      throw badCsv(
        'csv_not_a_number',
        `${this.placeOf(feature, firstWord)}: ${quoted(firstWord.text)} ${fault}`,
      );
    }
    if (!this.codes.has(text)) this.codes.set(text, this.codes.size);
    return this.codes.get(text) ?? NaN;
  }

  private missing(feature: number, cell: Cell): number {
    if (this.allowMissing) return NaN;
    throw this.refusalOfGap(feature, cell);
  }

  private refusalOfGap(feature: number, cell: Cell): Refusal {
    const cure = 'Fill it in, remove the row, or calibrate with allowMissing=true.';
    const place = this.placeOf(feature, cell);
    return cell.text === ''
      ? badCsv('csv_blank_cell', `${place} is blank. ${cure}`)
      : badCsv('csv_not_a_number', `${place}: ${quoted(cell.text)} is not a finite number. ${cure}`);
  }

  private placeOf(feature: number, { line }: Cell): string {
    return placeOf(line, this.places[feature], this.names);
  }
}

import { checkLimit, type Limits } from '../../core/limits.js';
import type { Relation } from '../../core/problem/fields.js';
import { quoted, type Warning } from '../../core/refusal.js';
import { listNames } from '../names.js';
import { malformed } from './source.js';
import type { Writer } from './writers.js';

/** A bound is undefined until the file gives it. */
export interface Variable {
  name: string;
  index: number;
  cost: number;
  lower?: number;
  upper?: number;
  integer: boolean;
  binary: boolean;
  /** Where it was last bounded, or else first named. */
  line: number;
}

export interface Row {
  name: string | undefined;
  index: number;
  relation: Relation;
  rightSide: number;
  range: number | null;
  /** Where its right-hand side is given. */
  line: number;
}

/** A problem as a file states it, collected while reading. Limits are checked as it grows. */
export class Draft {
  /** Undefined if the file states none, or if the tool that wrote it states the same sense for every problem. */
  sense?: 'min' | 'max';
  writer?: Writer;
  offset = 0;
  readonly variables = new Map<string, Variable>();
  readonly rows: Row[] = [];
  readonly rowsByName = new Map<string, Row>();
  readonly entries = { rows: [] as number[], columns: [] as number[], values: [] as number[] };
  readonly warnings: Warning[] = [];

  constructor(readonly limits: Limits) {}

  /** The variable of this name, added if it is new. */
  variable(name: string, line: number): Variable {
    const known = this.variables.get(name);
    if (known) return known;
    const index = this.variables.size;
    checkLimit(this.limits, 'variables', index + 1, 'body');
    const variable = { name, index, cost: 0, integer: false, binary: false, line };
    this.variables.set(name, variable);
    return variable;
  }

  addRow(name: string | undefined, relation: Relation, line: number): Row {
    if (name !== undefined && this.rowsByName.has(name)) {
      throw malformed(line, `a second row is named ${quoted(name)}. Give each row its own name.`);
    }
    const row = { name, index: this.rows.length, relation, rightSide: 0, range: null, line };
    checkLimit(this.limits, 'constraints', this.rows.push(row), 'body');
    if (name !== undefined) this.rowsByName.set(name, row);
    return row;
  }

  addEntry(row: Row, variable: Variable, value: number): void {
    if (value === 0) return;
    this.entries.rows.push(row.index);
    this.entries.columns.push(variable.index);
    checkLimit(this.limits, 'nonzeros', this.entries.values.push(value), 'body');
  }

  /** Solvers differ on whether the first or the last of two bounds counts, so neither is picked. */
  setBound(variable: Variable, side: 'lower' | 'upper', value: number, line: number): void {
    const earlier = variable[side];
    if (Number.isFinite(earlier) && earlier !== value) {
      throw malformed(
        line,
        `${quoted(variable.name)} has two ${side} bounds, ${earlier} and ${value}. Keep one.`,
      );
    }
    variable[side] = value;
    variable.line = line;
  }

  warn(code: string, message: string): void {
    this.warnings.push({ code, message });
  }

  warnOfConstantSign(cause: string): void {
    const message = `The objective's constant was read as ${this.offset}, but ${cause}. If yours is ${-this.offset}, give that as offset.`;
    this.warn('constant_unknown', message);
  }

  /** Warns once about all the names, if there are any. */
  warnOfNames(code: string, names: readonly string[], describe: (list: string) => string): void {
    if (names.length > 0) this.warn(code, describe(listNames(names)));
  }
}

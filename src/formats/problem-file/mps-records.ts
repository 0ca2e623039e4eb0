import type { Limits } from '../../core/limits.js';
import type { Relation } from '../../core/problem/fields.js';
import { quoted } from '../../core/refusal.js';
import { Draft, type Row, type Variable } from './draft.js';
import { malformed, readCoefficient, readLimit, unsupported, type LineRefusal } from './source.js';
import { GLPK_OBJECTIVE, hasGlpkHeader, mpsWriter } from './writers.js';

const RELATIONS = new Map<string, Relation>([
  ['E', '='],
  ['L', '<='],
  ['G', '>='],
]);
const VALUED_BOUNDS = ['LO', 'UP', 'FX', 'LI', 'UI'];
const BARE_BOUNDS = ['FR', 'MI', 'PL', 'BV'];
const MAX_HEADER_LINES = 100;

/** A row and the text of its number. The objective's row is undefined. */
type Pair = [Row | undefined, string];

/** Gives each record of an MPS file its meaning. */
export class MpsRecords {
  private readonly draft: Draft;
  private readonly header: string[] = [];
  private objectiveName?: string;
  private objectiveLine = 1;
  private hasObjective = false;
  private readonly freeRows = new Set<string>();
  private column?: Variable;
  private betweenIntegerMarkers = false;
  private readonly rowsGiven = {
    COLUMNS: new Set<string>(),
    RHS: new Set<string>(),
    RANGES: new Set<string>(),
  };
  private readonly setNames = new Map<string, string>();

  constructor(limits: Limits) {
    this.draft = new Draft(limits);
  }

  readComment(text: string, line: number): void {
    // PuLP gives the sense only in this comment.
    const sense = /^\*\s*SENSE:\s*(m(?:in|ax)\w*)$/i.exec(text);
    if (sense) this.readSense(sense[1], line);
    if (this.draft.variables.size === 0 && this.header.length < MAX_HEADER_LINES) this.header.push(text);
  }

  readSense(word: string, line: number): void {
    if (!/^(min|max)(imi[sz]e)?$/i.test(word))
      throw malformed(line, `the sense is ${quoted(word)}. Write MIN or MAX.`);
    const sense = /^min/i.test(word) ? 'min' : 'max';
    if ((this.draft.sense ??= sense) !== sense)
      throw malformed(line, 'the file says both MIN and MAX. Keep one.');
  }

  readObjectiveName(name: string, line: number): void {
    if ((this.objectiveName ??= name) !== name) throw malformed(line, 'OBJNAME must come once, before ROWS.');
    this.objectiveLine = line;
  }

  readRow(fields: string[], line: number): void {
    const [type, name] = [fields[0].toUpperCase(), fields[1]];
    if (type === 'N' && fields.length === 6) throw unsupported(line, 'several objectives');
    const relation = RELATIONS.get(type);
    if (fields.length !== 2 || (!relation && type !== 'N'))
      throw misshapen(fields, line, 'N, E, L or G, and a name');
    if (this.hasRow(name))
      throw malformed(line, `a second row is named ${quoted(name)}. Give each row its own name.`);

    if (relation) {
      this.draft.addRow(name, relation, line);
    } else if ((this.objectiveName ??= name) === name) {
      this.hasObjective = true;
    } else {
      this.draft.addRow(name, '<=', line).rightSide = Infinity;
      this.freeRows.add(name);
    }
  }

  readColumn(fields: string[], line: number): void {
    if (/^['"]?MARKER['"]?$/i.test(fields.at(-2) ?? '') && !this.hasRow(fields[fields.length - 2])) {
      return this.readMarker(fields[fields.length - 1], line);
    }
    if (fields.length !== 3 && fields.length !== 5) {
      throw misshapen(fields, line, 'a column, and one or two pairs of a row and a number');
    }
    const [name, ...pairs] = fields;
    const column = this.column?.name === name ? this.column : this.startColumn(name, line);
    for (const [row, text] of this.readPairs('COLUMNS', pairs, line)) {
      const value = readCoefficient(text, line);
      if (row) this.draft.addEntry(row, column, value);
      else column.cost += value;
    }
  }

  readRightSide(fields: string[], line: number): void {
    for (const [row, text] of this.readSetPairs('RHS', fields, line)) {
      if (!row) {
        // The objective's constant, moved to the right-hand side.
        this.draft.offset -= readCoefficient(text, line);
        continue;
      }
      const rightSide = readLimit(text, line);
      if (!this.isFree(row)) Object.assign(row, { rightSide, line });
    }
  }

  readRange(fields: string[], line: number): void {
    for (const [row, text] of this.readSetPairs('RANGES', fields, line)) {
      if (!row || this.isFree(row))
        throw malformed(line, 'an N row cannot have a range. Make it an L or G row.');
      const range = readLimit(text, line);
      if (row.relation === '=' && range === 0) continue;
      if (row.relation === '=') row.relation = range > 0 ? '>=' : '<=';
      if (Number.isFinite(range)) row.range = Math.abs(range);
    }
  }

  readBound(fields: string[], line: number): void {
    const type = fields[0].toUpperCase();
    if (type === 'SC' || type === 'SI') throw unsupported(line, 'semi-continuous variables');
    const valued = VALUED_BOUNDS.includes(type);
    const shortest = valued ? 3 : 2;
    if ((!valued && !BARE_BOUNDS.includes(type)) || fields.length < shortest || fields.length > 4) {
      const types = [...VALUED_BOUNDS, ...BARE_BOUNDS].join(', ');
      throw misshapen(fields, line, `a type (${types}), a set name, a column and its bound`);
    }
    // The set name is optional, and some tools put a number after a type that needs none.
    const hasSetName = fields.length > shortest;
    if (hasSetName) this.checkOneSet('BOUNDS', fields[1], line);
    const [name, text = '0'] = fields.slice(hasSetName ? 2 : 1);
    const variable = this.draft.variables.get(name);
    if (!variable) {
      if (!hasSetName && this.draft.variables.has(text))
        throw malformed(line, `the ${type} bound of ${quoted(text)} has no number.`);
      throw malformed(line, `${quoted(name)} has a bound, but is not in COLUMNS. Check its spelling.`);
    }
    const value = readLimit(text, line);
    if (['LO', 'LI', 'FX'].includes(type)) this.draft.setBound(variable, 'lower', value, line);
    if (['UP', 'UI', 'FX'].includes(type)) this.draft.setBound(variable, 'upper', value, line);
    if (type === 'FR' || type === 'MI') this.draft.setBound(variable, 'lower', -Infinity, line);
    if (type === 'FR' || type === 'PL') this.draft.setBound(variable, 'upper', Infinity, line);
    if (type === 'LI' || type === 'UI') variable.integer = true;
    if (type === 'BV') variable.binary = true;
  }

  finish(): Draft {
    if (this.objectiveName !== undefined && !this.hasObjective) {
      throw malformed(
        this.objectiveLine,
        `OBJNAME is ${quoted(this.objectiveName)}, but no N row has that name.`,
      );
    }
    this.allowForWriter();
    const unbounded = [...this.draft.variables.values()].filter(
      ({ integer, binary, lower, upper }) => integer && !binary && lower === undefined && upper === undefined,
    );
    for (const variable of unbounded) variable.binary = true;
    this.draft.warnOfNames(
      'integers_read_as_binary',
      unbounded.map(({ name }) => name),
      (list) =>
        `Integer variables with no bounds are read as 0 or 1, as is usual in MPS: ${list}. Give a PL or UP bound to allow more.`,
    );
    return this.draft;
  }

  private allowForWriter(): void {
    const { draft, objectiveName } = this;
    const header = this.header.join('\n');
    draft.writer = mpsWriter({ header, objectiveName, boundSetName: this.setNames.get('BOUNDS') });
    const isGlpk = hasGlpkHeader(header);
    if (draft.offset === 0 || (!isGlpk && objectiveName !== GLPK_OBJECTIVE)) return;
    // GLPK writes the constant itself as the objective's right-hand side, where other tools write its negative.
    draft.offset = -draft.offset;
    if (!isGlpk)
      draft.warnOfConstantSign("only the objective's name suggests GLPK, whose sign for it this is");
  }

  private readMarker(kind: string, line: number): void {
    if (/SOS/i.test(kind)) throw unsupported(line, 'SOS constraints');
    if (!/^['"]?INT(ORG|END)['"]?$/i.test(kind))
      throw malformed(line, `the marker ${quoted(kind)} is neither 'INTORG' nor 'INTEND'.`);
    this.betweenIntegerMarkers = /ORG/i.test(kind);
    this.column = undefined;
  }

  private startColumn(name: string, line: number): Variable {
    if (this.draft.variables.has(name)) {
      throw malformed(
        line,
        `a second column is named ${quoted(name)}. Keep a column's lines together, and give each column its own name.`,
      );
    }
    this.column = this.draft.variable(name, line);
    this.column.integer = this.betweenIntegerMarkers;
    this.rowsGiven.COLUMNS.clear();
    return this.column;
  }

  private readSetPairs(section: 'RHS' | 'RANGES', fields: string[], line: number): Pair[] {
    if (fields.length < 2 || fields.length > 5) {
      throw misshapen(fields, line, 'a set name, and one or two pairs of a row and a number');
    }
    const hasSetName = fields.length % 2 === 1;
    if (hasSetName) this.checkOneSet(section, fields[0], line);
    return this.readPairs(section, fields.slice(hasSetName ? 1 : 0), line);
  }

  private readPairs(section: keyof typeof this.rowsGiven, fields: string[], line: number): Pair[] {
    const pairs: Pair[] = [];
    for (let field = 0; field < fields.length; field += 2) {
      const name = fields[field];
      if (!this.hasRow(name))
        throw malformed(line, `the row ${quoted(name)} is not in ROWS. Check its spelling.`);
      if (this.rowsGiven[section].has(name))
        throw malformed(line, `${section} gives a second number for the row ${quoted(name)}. Keep one.`);
      this.rowsGiven[section].add(name);
      pairs.push([this.draft.rowsByName.get(name), fields[field + 1]]);
    }
    return pairs;
  }

  /** A second set is refused, since solvers would read the first and silently skip the others. */
  private checkOneSet(section: string, name: string, line: number): void {
    const first = this.setNames.get(section) ?? name;
    if (first !== name)
      throw malformed(
        line,
        `${section} has two sets, ${quoted(first)} and ${quoted(name)}. Keep one, or give them one name.`,
      );
    this.setNames.set(section, name);
  }

  private hasRow(name: string): boolean {
    return this.draft.rowsByName.has(name) || (this.hasObjective && name === this.objectiveName);
  }

  private isFree({ name }: Row): boolean {
    return name !== undefined && this.freeRows.has(name);
  }
}

function misshapen(fields: string[], line: number, expected: string): LineRefusal {
  if (fields.length === 1)
    return malformed(line, `${quoted(fields[0])} is neither a known section nor a whole record.`);
  return malformed(line, `expected ${expected}, but found ${quoted(fields.join(' '))}.`);
}

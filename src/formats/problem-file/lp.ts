import type { Limits } from '../../core/limits.js';
import type { Relation } from '../../core/problem/fields.js';
import { Draft, type Variable } from './draft.js';
import {
  cutShort,
  readConstant,
  readExpression,
  readVariable,
  startsWithLimit,
  unexpected,
} from './lp-expression.js';
import { Tokens, type Section } from './lp-tokens.js';
import { malformed, readCoefficient, unsupported, type Line } from './source.js';
import { lpWriter } from './writers.js';

/** One side of a row or a bound: `expression relation value`. */
interface Limit {
  relation: Relation;
  value: number;
}

const MIRRORED = { '<=': '>=', '>=': '<=', '=': '=' } as const;

/** Reads the CPLEX LP format, with the additions that GLPK, Gurobi, HiGHS, PuLP and Pyomo write. */
export function readLp(text: string, limits: Limits): Draft {
  const draft = new Draft(limits);
  const tokens = new Tokens(text, (name) => draft.variables.has(name));
  readObjective(tokens, draft);

  let usedCount = draft.variables.size;
  for (let isFirst = true; ; isFirst = false) {
    const heading = tokens.next();
    if (heading.kind === 'eof') throw cutShort(heading.line);
    if (heading.kind !== 'heading') throw unexpected(heading, 'Subject To');
    const section = heading.text as Section;
    if (section === 'end') break;
    if (section === 'constraints' && !isFirst) {
      throw malformed(
        heading.line,
        'Subject To must come right after the objective. Rename any variable that is also a heading.',
      );
    }
    while (!['heading', 'eof'].includes(tokens.peek().kind)) readStatement(section, tokens, draft);
    if (section === 'constraints' || section === 'more constraints') usedCount = draft.variables.size;
  }
  if (tokens.peek().kind !== 'eof') {
    throw malformed(
      tokens.peek().line,
      'the file goes on after End. Send one problem, and rename any variable called end.',
    );
  }

  draft.warnOfNames(
    'unused_variables',
    [...draft.variables.keys()].slice(usedCount),
    (list) =>
      `These variables are in neither the objective nor a constraint: ${list}. Check their spelling and letter case.`,
  );
  return draft;
}

function readObjective(tokens: Tokens, draft: Draft): void {
  const heading = tokens.next();
  if (heading.kind === 'eof')
    throw malformed(heading.line, 'the file is empty. Send the text of an LP file.');
  const header = tokens.comments.map(({ text }) => text).join('\n');
  draft.writer = lpWriter({ header, objectiveName: tokens.take('label')?.text });
  if (heading.text === 'max') draft.sense = 'max';
  else if (draft.writer?.maximisation === undefined) draft.sense = 'min';
  const { terms, constant } = readExpression(tokens, draft);
  for (const [variable, cost] of terms) variable.cost = cost;
  draft.offset = constant;
  for (const comment of tokens.comments) readCommentedConstant(comment, draft);
}

/** GLPK gives the objective's constant only in a comment. */
function readCommentedConstant({ text, number }: Line, draft: Draft): void {
  const written = /^\\\*\s*constant term\s*=([^*]*)\*/i.exec(text)?.[1];
  if (written === undefined) return;
  const constant = readCoefficient(written.trim(), number);
  if (draft.offset !== 0 && draft.offset !== constant)
    throw malformed(
      number,
      `the objective has two constants, ${draft.offset} and this comment's ${constant}. Keep one.`,
    );
  draft.offset = constant;
}

function readStatement(section: Section, tokens: Tokens, draft: Draft): void {
  if (section === 'constraints' || section === 'more constraints') readConstraint(tokens, draft);
  else if (section === 'bounds') readBound(tokens, draft);
  else if (section === 'integers') readVariable(tokens, draft).integer = true;
  else if (section === 'binaries') readVariable(tokens, draft).binary = true;
  // Refused at its first statement, since some tools write every heading.
  else throw unsupported(tokens.peek().line, section);
}

function readConstraint(tokens: Tokens, draft: Draft): void {
  const { line } = tokens.peek();
  const name = tokens.take('label')?.text;
  const before = startsWithLimit(tokens) ? readLeadingLimit(tokens) : undefined;
  const { terms, constant } = readExpression(tokens, draft);
  if (before && tokens.peek().kind !== 'relation') {
    throw malformed(
      line,
      'a row has its variables on the left and one number on the right, as in x + y >= 2.',
    );
  }
  const after = readTrailingLimit(tokens);
  const { relation, value, range } = before ? joinLimits([before, after], line) : { ...after, range: null };
  const row = draft.addRow(name, relation, line);
  row.rightSide = value - constant;
  row.range = range;
  for (const [variable, coefficient] of terms) draft.addEntry(row, variable, coefficient);
}

/** `lower <= expression <= upper`, or the same with `>=`. */
function joinLimits(limits: Limit[], line: number): Limit & { range: number | null } {
  const lower = limits.find(({ relation }) => relation === '>=');
  const upper = limits.find(({ relation }) => relation === '<=');
  if (!lower || !upper || lower.value > upper.value) {
    throw malformed(
      line,
      'a row with two limits must read lower <= expression <= upper, with lower not above upper.',
    );
  }
  if (lower.value === -Infinity) return { ...upper, range: null };
  if (upper.value === Infinity) return { ...lower, range: null };
  return { ...upper, range: upper.value - lower.value };
}

function readBound(tokens: Tokens, draft: Draft): void {
  const { line } = tokens.peek();
  const before = startsWithLimit(tokens) ? readLeadingLimit(tokens) : undefined;
  const variable = readVariable(tokens, draft);
  if (before) applyLimit(draft, variable, before, line);
  if (!before && tokens.peek().kind === 'name' && /^free$/i.test(tokens.peek().text)) {
    tokens.next();
    draft.setBound(variable, 'lower', -Infinity, line);
    draft.setBound(variable, 'upper', Infinity, line);
  } else if (!before || tokens.peek().kind === 'relation') {
    applyLimit(draft, variable, readTrailingLimit(tokens), line);
  }
}

function applyLimit(draft: Draft, variable: Variable, { relation, value }: Limit, line: number): void {
  if (relation !== '<=') draft.setBound(variable, 'lower', value, line);
  if (relation !== '>=') draft.setBound(variable, 'upper', value, line);
}

function readLeadingLimit(tokens: Tokens): Limit {
  const { value } = readConstant(tokens);
  return { relation: MIRRORED[tokens.next().text as Relation], value };
}

function readTrailingLimit(tokens: Tokens): Limit {
  const relation = tokens.next();
  if (relation.kind !== 'relation') throw unexpected(relation, '<=, >= or =');
  const { value, line } = readConstant(tokens);
  // Otherwise the `y` of `x >= 2 y` would start the next statement.
  const next = tokens.peek();
  if (next.line === line && next.kind !== 'label' && next.kind !== 'eof') {
    throw unexpected(next, 'the line to end after one number (variables go on the left)');
  }
  return { relation: relation.text as Relation, value };
}

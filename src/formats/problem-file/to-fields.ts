import type { ProblemFields } from '../../core/problem/fields.js';
import { fromTriplets } from '../../core/problem/sparse.js';
import { quoted } from '../../core/refusal.js';
import type { Draft, Row, Variable } from './draft.js';
import { emptyModel, malformed } from './source.js';

/** Every field but the costs. */
export function toFields(draft: Draft): ProblemFields {
  const variables = [...draft.variables.values()];
  if (variables.length === 0) throw emptyModel('no variables');
  const bounds = variables.map(boundsOf);
  return {
    ...constraintFields(draft),
    lower: bounds.map(({ lower }) => finiteOrNull(lower)),
    upper: bounds.map(({ upper }) => finiteOrNull(upper)),
    integer: variables.map(({ integer, binary }) => integer || binary),
    sense: draft.sense ?? 'min',
    offset: draft.offset,
    variableNames: variables.map(({ name }) => name),
  };
}

function boundsOf(variable: Variable): { lower: number; upper: number } {
  const { name, binary, line } = variable;
  const lower = Math.max(variable.lower ?? 0, binary ? 0 : -Infinity);
  const upper = Math.min(variable.upper ?? Infinity, binary ? 1 : Infinity);
  if (lower <= upper && lower < Infinity && upper > -Infinity) return { lower, upper };
  const cure =
    variable.lower === undefined && !binary
      ? 'A lower bound is 0 unless given: give one, or minus infinity (MI in an MPS file).'
      : 'Correct its bounds.';
  throw malformed(
    line,
    `${quoted(name)} must lie between ${lower} and ${upper}, and no number does. ${cure}`,
  );
}

function constraintFields(draft: Draft): ProblemFields {
  const nameOf = (row: Row): string => row.name ?? unusedRowName(draft, row);
  const rows = draft.rows.filter(constrains);
  draft.warnOfNames(
    'free_rows_dropped',
    draft.rows.filter((row) => !constrains(row)).map(nameOf),
    (list) => `These rows constrain nothing, and were left out: ${list}.`,
  );
  if (rows.length === 0) return {};

  const places = new Int32Array(draft.rows.length).fill(-1);
  rows.forEach(({ index }, place) => (places[index] = place));
  const { entries } = draft;
  const isKept = (_: number, entry: number): boolean => places[entries.rows[entry]] >= 0;
  return {
    A: fromTriplets({
      shape: [rows.length, draft.variables.size],
      rows: entries.rows.filter(isKept).map((row) => places[row]),
      columns: entries.columns.filter(isKept),
      values: entries.values.filter(isKept),
    }),
    b: rows.map(({ rightSide }) => rightSide + 0),
    relations: rows.map(({ relation }) => relation),
    ...(rows.some(({ range }) => range !== null) && { ranges: rows.map(({ range }) => range) }),
    constraintNames: rows.map(nameOf),
  };
}

function constrains({ relation, rightSide, range, line }: Row): boolean {
  if (Number.isFinite(rightSide)) return true;
  if (range === null && relation === (rightSide > 0 ? '<=' : '>=')) return false;
  throw malformed(
    line,
    `a row must be ${relation} ${rightSide}, which cannot be met. Give it a finite right-hand side.`,
  );
}

function unusedRowName(draft: Draft, { index }: Row): string {
  let name = `R${index + 1}`;
  while (draft.rowsByName.has(name)) name += '_';
  return name;
}

/** Adding 0 turns −0 into 0. */
function finiteOrNull(value: number): number | null {
  return Number.isFinite(value) ? value + 0 : null;
}

import { checkLimit } from '../../core/limits.js';
import type { ProblemFields } from '../../core/problem/fields.js';
import { fromTriplets } from '../../core/problem/sparse.js';
import { matchNames } from '../names.js';
import type { Draft, Variable } from './draft.js';
import { emptyModel } from './source.js';

/** Divides the file's objective into the costs that are predicted and those that are known. */
export function splitObjective(
  draft: Draft,
  uncertain: string | undefined,
  keepCosts: boolean,
): Pick<ProblemFields, 'costMap' | 'knownCosts'> {
  const variables = [...draft.variables.values()];
  const names = variables.map(({ name }) => name);
  const columns =
    uncertain === undefined
      ? modelledColumns(draft, variables)
      : matchNames(uncertain, names, 'uncertain', splitOutsideBrackets);
  checkLimit(draft.limits, 'costs', columns.length, 'uncertain');

  const knownCosts = variables.map(({ cost }) => cost);
  if (!keepCosts) {
    draft.warnOfNames(
      'costs_dropped',
      columns.filter((column) => knownCosts[column] !== 0).map((column) => names[column]),
      (list) =>
        `The file's objective coefficients of ${list} were dropped, as their costs are predicted. Use ?keepCosts=true to add the prediction to them, or ?uncertain= to predict fewer.`,
    );
    for (const column of columns) knownCosts[column] = 0;
  }

  const isIdentity = columns.length === variables.length && columns.every((column, cost) => column === cost);
  if (isIdentity) return { knownCosts };
  const costMap = fromTriplets({
    shape: [columns.length, variables.length],
    rows: columns.map((_, cost) => cost),
    columns,
    values: columns.map(() => 1),
  });
  return { knownCosts, costMap };
}

/** The variables of the user's model, without those that the tool which wrote the file added. */
function modelledColumns(draft: Draft, variables: Variable[]): number[] {
  const isHelper = (variable: Variable): boolean => isWritersHelper(draft, variable);
  const columns = variables.filter((variable) => !isHelper(variable)).map(({ index }) => index);
  if (columns.length === 0) throw emptyModel('only constants');
  draft.warnOfNames(
    'helper_variables',
    variables.filter(isHelper).map(({ name }) => name),
    (list) =>
      `The tool that wrote the file added ${list} to hold a constant or a range, so no cost is predicted for that. Use ?uncertain= to choose otherwise.`,
  );
  return columns;
}

/** Pyomo's and Gurobi's constant, PuLP's filler for an empty expression, and the range slacks of GLPK, Gurobi and CPLEX. */
function isWritersHelper(draft: Draft, { name, cost, lower, upper }: Variable): boolean {
  if (name === 'ONE_VAR_CONSTANT' || name === '__dummy') return true;
  if (name === 'Constant') return lower === 1 && upper === 1;
  if (/^~r_\d+$/.test(name)) return cost === 0;
  return name.startsWith('Rg') && cost === 0 && draft.rowsByName.get(name.slice(2))?.relation === '=';
}

/** Indexed names such as `ship[1,2]` hold commas, which must not separate patterns. */
function splitOutsideBrackets(patterns: string): string[] {
  const parts = [''];
  let depth = 0;
  for (const character of patterns) {
    if ('[('.includes(character)) depth++;
    if ('])'.includes(character) && depth > 0) depth--;
    if (character === ',' && depth === 0) parts.push('');
    else parts[parts.length - 1] += character;
  }
  return parts;
}

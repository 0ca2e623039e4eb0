import { checkLimit } from '../../core/limits.js';
import type { ProblemFields } from '../../core/problem/fields.js';
import { fromTriplets, type SparseMatrix } from '../../core/problem/sparse.js';
import { labelsOf } from '../cost-labels.js';
import type { Draft, Variable } from './draft.js';
import { type Picked, pickRows, pickVariables } from './picked.js';
import { emptyModel } from './source.js';

/** What a request says is predicted. The costs of `uncertain` come first, and then the right-hand sides. */
export interface Predicted {
  /** Comma-separated names or patterns of the variables whose cost is predicted, in cost order. */
  uncertain?: string;
  /** The same, of the rows whose right-hand side is predicted. */
  uncertainRows?: string;
  /** Keep those variables' coefficients, as known costs to which the prediction is added. */
  keepCosts: boolean;
}

function onesAt(shape: [number, number], rows: number[], columns: number[]): SparseMatrix {
  return fromTriplets({ shape, rows, columns, values: rows.map(() => 1) });
}

/** The predictions from `firstCost` on take the place of these rows' right-hand sides. */
function predictedRightSides(
  draft: Draft,
  { b = [], constraintNames = [] }: ProblemFields,
  rows: number[],
  firstCost: number,
): Pick<ProblemFields, 'b' | 'bMap'> {
  // Some tools write x ≥ 5 as −x ≤ −5, and a demand put there as it is would constrain nothing.
  draft.warnOfNames(
    'negative_right_side',
    rows.filter((row) => b[row] < 0).map((row) => constraintNames[row]),
    (list) =>
      `The file's right-hand sides of ${list} are negative, and the prediction takes their place with its own sign. If the tool that wrote the file negated those rows, write them with the predicted value alone on the right.`,
  );
  const known = b.slice();
  for (const row of rows) known[row] = 0;
  const costs = rows.map((_, place) => firstCost + place);
  return { b: known, bMap: onesAt([b.length, firstCost + rows.length], rows, costs) };
}

/** Divides the file's objective and right-hand sides into those that are predicted and those that are known. */
export function splitPredicted(
  draft: Draft,
  fields: ProblemFields,
  { uncertain, uncertainRows, keepCosts }: Predicted,
): Pick<ProblemFields, 'costMap' | 'knownCosts' | 'b' | 'bMap' | 'costLabels'> {
  const variables = [...draft.variables.values()];
  const names = variables.map(({ name }) => name);
  const none: Picked = new Map();
  const pickedRows = uncertainRows === undefined ? none : pickRows(uncertainRows, fields);
  const pickedColumns = uncertain === undefined ? none : pickVariables(uncertain, 'uncertain', fields);
  const isDefault = uncertain === undefined && uncertainRows === undefined;
  const rows = [...pickedRows.keys()];
  const columns = isDefault ? modelledColumns(draft, variables) : [...pickedColumns.keys()];
  const costCount = columns.length + rows.length;
  checkLimit(draft.limits, 'costs', costCount, rows.length > 0 ? 'uncertainRows' : 'uncertain');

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
  // The variables' own names then serve as labels.
  if (isIdentity && isDefault) return { knownCosts };
  const costLabels = labelsOf([
    ...columns.map((column) => ({ name: names[column], pattern: pickedColumns.get(column) ?? '*' })),
    ...Array.from(pickedRows, ([row, pattern]) => ({ name: fields.constraintNames?.[row] ?? '', pattern })),
  ]);
  if (isIdentity && rows.length === 0) return { knownCosts, costLabels };
  return {
    knownCosts,
    costLabels,
    ...(columns.length > 0 && {
      costMap: onesAt([costCount, variables.length], [...columns.keys()], columns),
    }),
    ...(rows.length > 0 && predictedRightSides(draft, fields, rows, columns.length)),
  };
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

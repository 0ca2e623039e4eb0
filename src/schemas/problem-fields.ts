import { z } from 'zod';
import type { LimitName } from '../core/limits.js';
import type { ProblemFields, Relation, RequestField } from '../core/problem/fields.js';
import type { SparseMatrix } from '../core/problem/sparse.js';
import {
  coefficientMap,
  distinctNames,
  listOf,
  matrix,
  type MatrixInput,
  number,
  oneOf,
  oneOrListOf,
  type Reader,
  satisfying,
} from './readers.js';

interface ProblemField<Value = unknown> {
  reader: Reader<Value>;
  description: string;
  /** Marks a matrix, and names the limit on its number of rows. */
  rowLimit?: LimitName;
  /** Lets a table give the field for each case, in one column or in several. */
  columns?: 'one' | 'several';
}

type Sent<Stored> = Stored extends SparseMatrix ? MatrixInput : Stored;

const limit = satisfying(z.number(), 'a finite number', Number.isFinite);
const bound = satisfying(
  z.number().nullable(),
  'a finite number, or null for no bound',
  (value) => value === null || Number.isFinite(value),
);
const width = satisfying(
  z.number().min(0).nullable(),
  'null, or a width that is not negative',
  (value) => value === null || (Number.isFinite(value) && (value as number) >= 0),
);
const flag = satisfying(z.boolean(), 'true or false', (value) => typeof value === 'boolean');

/** Every field of a problem. Requests, answers, table columns and the OpenAPI document are derived from this. */
export const PROBLEM_FIELDS = {
  A: {
    reader: matrix,
    description: 'The constraint matrix, as an array of rows or in sparse form. Default: no rows.',
    rowLimit: 'constraints',
  },
  b: {
    reader: listOf(limit),
    description: 'The right-hand side: one value per row of `A`.',
    columns: 'several',
  },
  relations: {
    reader: oneOrListOf(oneOf<Relation>(['=', '<=', '>='], '"=", "<=" or ">="')),
    description: 'How each row of `A x` compares with `b`: one for all rows, or one per row. Default `=`.',
  },
  ranges: {
    reader: listOf(width),
    description:
      'Per row, null or a width: a `<=` row is then also at least b − width, and a `>=` row at most b + width.',
  },
  lower: {
    reader: oneOrListOf(bound),
    description: 'Lower bounds on x: one for all, or one per variable. Null is no bound. Default 0.',
    columns: 'several',
  },
  upper: {
    reader: oneOrListOf(bound),
    description: 'Upper bounds on x: one for all, or one per variable. Null, the default, is no bound.',
    columns: 'several',
  },
  integer: {
    reader: oneOrListOf(flag),
    description: 'Which variables must be whole: one flag for all, or one per variable. Default false.',
  },
  sense: {
    reader: oneOf(['min', 'max'], 'one of "min", "max"'),
    description: 'With `max` the costs are gains, and `bound` is a floor. Default `min`.',
  },
  costMap: {
    reader: matrix,
    description:
      "Costs × variables: the objective is c' costMap x. Default: the identity, one cost per variable; with `bMap` or `AMap`, no uncertain cost.",
    rowLimit: 'costs',
  },
  bMap: {
    reader: matrix,
    description:
      'Rows × costs, for a predicted demand or capacity: the real right-hand side is b + bMap · c.',
    rowLimit: 'constraints',
  },
  AMap: {
    reader: coefficientMap,
    description:
      'For a predicted weight, yield or duration: each entry adds value · c[cost] to A[row, column].',
  },
  recourse: {
    reader: oneOrListOf(flag),
    description:
      'Which variables are chosen after the costs are known, as a shortage is: one flag for all, or one per variable. They are continuous, and need a `decision` calibration. Default false.',
  },
  knownCosts: {
    reader: oneOrListOf(number),
    description: "The certain cost of each variable, which adds knownCosts' x to the objective. Default 0.",
    columns: 'several',
  },
  offset: { reader: number, description: 'A constant in the objective. Default 0.', columns: 'one' },
  variableNames: {
    reader: distinctNames,
    description: 'With these, a solve also gives its nonzero variables by name.',
  },
  constraintNames: {
    reader: distinctNames,
    description: 'With these, a conflict also gives its rows by name.',
  },
} satisfies { [Name in RequestField]: ProblemField<Sent<ProblemFields[Name]>> };

export const PROBLEM_FIELD_LIST = Object.entries(PROBLEM_FIELDS) as [RequestField, ProblemField][];

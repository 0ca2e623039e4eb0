import type { SparseMatrix } from './sparse.js';

export type Relation = '=' | '<=' | '>=';

/** A problem as the API states it and the store keeps it: any field may be absent, and matrices are sparse. */
export interface ProblemFields {
  A?: SparseMatrix;
  b?: number[];
  relations?: Relation | Relation[];
  ranges?: (number | null)[];
  lower?: number | null | (number | null)[];
  upper?: number | null | (number | null)[];
  integer?: boolean | boolean[];
  sense?: 'min' | 'max';
  costMap?: SparseMatrix;
  knownCosts?: number | number[];
  offset?: number;
  variableNames?: string[];
  constraintNames?: string[];
}

import type { SparseMatrix } from './sparse.js';

export type Relation = '=' | '<=' | '>=';

/** Entry i adds values[i] times cost costs[i] to A[rows[i], columns[i]]. */
export interface CoefficientMap {
  rows: number[];
  columns: number[];
  costs: number[];
  values: number[];
}

/** What a problem calls each of its costs, in its own order. They are matched with a calibration's `costNames`. */
export interface CostLabels {
  names: string[];
  /** Of the variable or the row that each cost belongs to. */
  fullNames: string[];
  /** The request listed every one, with no wildcard, so their order is deliberate. */
  isListed: boolean;
}

/**
 * A problem as the store keeps it: any field may be absent, and matrices are sparse. The compiler holds these to the
 * table in schemas/problem-fields.ts, which says how a request gives each one.
 */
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
  bMap?: SparseMatrix;
  AMap?: CoefficientMap;
  recourse?: boolean | boolean[];
  knownCosts?: number | number[];
  offset?: number;
  variableNames?: string[];
  constraintNames?: string[];
  /** No request gives these. They come with the maps that are made from a file, and let those be reordered. */
  costLabels?: CostLabels;
}

export type RequestField = Exclude<keyof ProblemFields, 'costLabels'>;

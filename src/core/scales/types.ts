import type { Table } from '../table.js';

/** What is known of a case before its costs are. Either part is null where the calibration has none. */
export interface Context {
  z: Float64Array | null;
  prediction: Float64Array | null;
  /** Where each cost is an item with features of its own: those of all items, laid end to end. */
  items?: Float64Array;
}

/** The rows of D₁ that a scale is fitted on. */
export interface ScaleData {
  z: Table | null;
  predictions: Table | null;
  items?: Table;
  /** Sizes of errors, never negative: |rᵢ| per cost for ĥ, or the one column ‖r‖₂ for ĝ. */
  targets: Table;
  /** The quantile to estimate. */
  coverage: number;
  seed: number;
}

/** A candidate scale, fitted on `trainRows` of D₁ and evaluated there and on `heldOutRows`. */
export interface Fold {
  trainRows: Int32Array;
  trainScales: Table;
  heldOutRows: Int32Array;
  heldOutScales: Table;
}

export interface HeldOutRow {
  /** Null for a row that has no score, which then plays no part in η. */
  score: number | null;
  /** The loss at this η: the log size of the row's set, or its bound plus a penalty for exceeding it. */
  lossAt(eta: number): number;
}

/** How a method rates a candidate scale: one entry for each of the fold's held-out rows. */
export type CrossValidator = (fold: Fold) => Promise<HeldOutRow[]>;

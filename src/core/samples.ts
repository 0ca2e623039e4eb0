import type { ProblemFields } from './problem/fields.js';
import type { ScaleInputs } from './scales/scale.js';
import { rowOf, selectRows, type Table } from './table.js';

/** What is known of each case before its costs are. */
export interface Contexts {
  /** The features as numbers. With items, their means over the items. */
  z: Table | null;
  /** Each item's own features, where the costs are items. */
  items?: Table;
  predictions: Table | null;
  /** The outputs of an `onnx` scale. */
  givenScales: Table | null;
}

/** Validation rows, checked: every part has the same number of rows. */
export interface Samples extends Contexts {
  residuals: Table;
  groups: string[] | null;
  instances: ProblemFields[] | null;
  /** The file line of each row, where they came as CSV. */
  lines: Int32Array | null;
}

export function contextAt({ z, items, predictions, givenScales }: Contexts, row: number): ScaleInputs {
  return {
    z: z && rowOf(z, row),
    items: items && rowOf(items, row),
    prediction: predictions && rowOf(predictions, row),
    givenScale: givenScales && rowOf(givenScales, row),
  };
}

export function selectContexts(
  { z, items, predictions, givenScales }: Contexts,
  rows: ArrayLike<number>,
): Contexts {
  return {
    z: z && selectRows(z, rows),
    items: items && selectRows(items, rows),
    predictions: predictions && selectRows(predictions, rows),
    givenScales: givenScales && selectRows(givenScales, rows),
  };
}

export function describeRow(lines: Int32Array | null, row: number): string {
  return lines === null ? `row ${row}` : `row ${row} (line ${lines[row]})`;
}

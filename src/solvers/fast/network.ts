import type { Constraints } from '../../core/problem/problem.js';
import { transpose } from '../../core/problem/sparse.js';

/**
 * Constraints seen as a flow. Each row is a node, and one more node is the ground. Arc j carries variable j, and the
 * arcs after those carry the rows' activities. A variable is its `base` plus `sense` times its arc's flow, which runs
 * from 0 to `capacity`.
 */
export interface Network {
  tails: Int32Array;
  heads: Int32Array;
  capacity: Float64Array;
  base: Float64Array;
  sense: Int8Array;
  /** What must flow out of each node, less what flows in. */
  supply: Float64Array;
  /** Each row times this is flow out less flow in. */
  rowSigns: Int8Array;
}

/** Signs for the rows that leave each column one +1 and one −1 at most, as a transport problem needs; or null. */
function rowSignsOf({ matrix }: Constraints, byColumn: Constraints['matrix']): Int8Array | null {
  const signs = new Int8Array(matrix.rowCount);
  for (let first = 0; first < signs.length; first++) {
    if (signs[first] !== 0) continue;
    signs[first] = 1;
    const reached = [first];
    for (const row of reached) {
      for (let entry = matrix.rowStarts[row]; entry < matrix.rowStarts[row + 1]; entry++) {
        const column = matrix.columns[entry];
        const [start, end] = [byColumn.rowStarts[column], byColumn.rowStarts[column + 1]];
        if (end - start > 2) return null;
        if (end - start < 2) continue;
        const other = byColumn.columns[start] + byColumn.columns[start + 1] - row;
        const sign = -signs[row] * byColumn.values[start] * byColumn.values[start + 1];
        if (signs[other] === -sign) return null;
        if (signs[other] === 0) reached.push(other);
        signs[other] = sign;
      }
    }
  }
  return signs;
}

/** Null where the constraints are no flow, or something has no bound on either side. */
export function networkOf(constraints: Constraints): Network | null {
  const { matrix, lower, upper, rowLower, rowUpper } = constraints;
  if (!matrix.values.every((value) => value === 1 || value === -1)) return null;
  const byColumn = transpose(matrix);
  const rowSigns = rowSignsOf(constraints, byColumn);
  if (rowSigns === null) return null;
  const { rowCount: ground, columnCount } = matrix;
  const arcCount = columnCount + ground;
  const [tails, heads] = [new Int32Array(arcCount).fill(ground), new Int32Array(arcCount).fill(ground)];
  const [capacity, base] = [new Float64Array(arcCount), new Float64Array(arcCount)];
  const sense = new Int8Array(arcCount);
  const supply = new Float64Array(ground + 1);
  for (let arc = 0; arc < arcCount; arc++) {
    const row = arc - columnCount;
    const [least, most] = row < 0 ? [lower[arc], upper[arc]] : [rowLower[row], rowUpper[row]];
    if (least === -Infinity && most === Infinity) return null;
    sense[arc] = least === -Infinity ? -1 : 1;
    base[arc] = least === -Infinity ? most : least;
    capacity[arc] = most - least;
    const join = (node: number, coefficient: number): void => {
      (rowSigns[node] * coefficient * sense[arc] > 0 ? tails : heads)[arc] = node;
    };
    if (row >= 0) join(row, -1);
    else
      for (let entry = byColumn.rowStarts[arc]; entry < byColumn.rowStarts[arc + 1]; entry++)
        join(byColumn.columns[entry], byColumn.values[entry]);
    supply[tails[arc]] -= sense[arc] * base[arc];
    supply[heads[arc]] += sense[arc] * base[arc];
  }
  return { tails, heads, capacity, base, sense, supply, rowSigns };
}

import type { CostLabels, ProblemFields } from './fields.js';
import { hasRowMaps } from './row-maps.js';
import { fromTriplets, identity, type SparseMatrix, toTriplets } from './sparse.js';

/** The same problem with its costs in another order: the new cost i is the old cost order[i]. */
export function reorderCosts(
  fields: ProblemFields,
  labels: CostLabels,
  order: readonly number[],
): ProblemFields {
  const places = new Int32Array(order.length);
  order.forEach((cost, place) => (places[cost] = place));
  const moved = (matrix: SparseMatrix, axis: 'rows' | 'columns'): SparseMatrix => {
    const triplets = toTriplets(matrix);
    return fromTriplets({ ...triplets, [axis]: Array.from(triplets[axis], (cost) => places[cost]) });
  };
  // Labels never come with an AMap, which only JSON can give.
  const { bMap, costMap = hasRowMaps(fields) ? undefined : identity(order.length) } = fields;
  return {
    ...fields,
    ...(costMap && { costMap: moved(costMap, 'rows') }),
    ...(bMap && { bMap: moved(bMap, 'columns') }),
    costLabels: {
      ...labels,
      names: order.map((cost) => labels.names[cost]),
      fullNames: order.map((cost) => labels.fullNames[cost]),
    },
  };
}

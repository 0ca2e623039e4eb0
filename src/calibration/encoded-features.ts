import {
  encodeCase,
  encodeCases,
  encodedWidth,
  encodeItems,
  type FeatureEncoding,
  fitEncoding,
} from '../core/feature-encoding.js';
import { caseAt, caseCountOf, type CaseFeatures, featureRowsOf, hasItems } from '../core/features.js';
import { checkLimit, type Limits } from '../core/limits.js';
import { splitOf } from '../core/methods/conformal-fit.js';
import { methodOf, variantFor } from '../core/methods/index.js';
import type { ProblemSource } from '../core/methods/types.js';
import type { Contexts } from '../core/samples.js';
import type { Context } from '../core/scales/types.js';
import { buildTable } from '../core/table.js';
import { range } from '../core/vector.js';
import type { FitRequest } from './fit-request.js';
import { inRequestTerms } from './rows.js';

/** The rows that the shape may learn from. Where nothing is fitted, or nothing is scored, they are all of them. */
function shapeRowsOf(request: FitRequest, rowCount: number, problems: ProblemSource): Int32Array {
  const method = methodOf({ ...request.settings, variant: variantFor(request.settings, problems) });
  if (method.family !== 'conformal') return range(rowCount);
  try {
    const { shapeRows } = splitOf(
      method,
      request.settings,
      request.groups,
      rowCount,
      method.needsShapeRows?.(problems),
    );
    return shapeRows.length > 0 ? shapeRows : range(rowCount);
  } catch (error) {
    throw inRequestTerms(request, error);
  }
}

/** The features of a fit as its scale sees them, and how to make the same of a new case's. */
export function encodeRows(
  request: FitRequest,
  limits: Limits,
  problems: ProblemSource,
): Pick<Contexts, 'z' | 'items'> & { encoding?: FeatureEncoding } {
  const { z, names } = request;
  if (z === null) return { z };
  // A table of numbers that can have no gaps is what a scale takes already.
  if (!Array.isArray(z) && !names.layout?.allowMissing) return { z };
  const rowCount = caseCountOf(z);
  const encoding = fitEncoding(z, shapeRowsOf(request, rowCount, problems), names.layout?.textFeatures ?? []);
  const [itemCount, width] = [featureRowsOf(caseAt(z, 0)).length, encodedWidth(encoding)];
  checkLimit(limits, 'cells', rowCount * width, 'The features, with a column for each category,');
  // Beyond the limit, a scale makes do with the means over the items.
  const hasRoom = itemCount > 1 && rowCount * itemCount * width <= limits.cells;
  return {
    z: encodeCases(encoding, z),
    ...(hasRoom && {
      items: buildTable(rowCount, itemCount * width, (row) => encodeItems(encoding, caseAt(z, row))),
    }),
    encoding,
  };
}

/** A case's features as the scale sees them. */
export function encodeFeatures(
  encoding: FeatureEncoding | undefined,
  features: CaseFeatures | null,
): Pick<Context, 'z' | 'items'> {
  if (features === null || encoding === undefined) return { z: features as Float64Array | null };
  return {
    z: encodeCase(encoding, features),
    ...(hasItems(features) && { items: encodeItems(encoding, features) }),
  };
}

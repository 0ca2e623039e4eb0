import { invalid, Refusal, type Warning } from '../core/refusal.js';
import { keptOrder } from '../formats/csv/kept-names.js';
import { inputOrderOf } from '../formats/input-names.js';
import { listNames } from '../formats/names.js';
import type { Predictor } from '../predictors/index.js';
import type { StoreReader } from './context.js';
import type { KeptNames } from '../storage/records.js';

// Models, problems and callers' arrays all go by position, so columns in the wrong order fit without complaint.

function isReordering(names: readonly string[] | null, others: readonly string[] | null): boolean {
  return Boolean(names && others && keptOrder(names, others)?.some((place, index) => place !== index));
}

/** A model with one input per column is the only kind that knows the names of its features. */
export function checkInputOrder({ inputNames }: Predictor, { featureNames }: KeptNames): void {
  if (featureNames === null || inputNames === null) return;
  const order = inputOrderOf(featureNames, inputNames);
  if (order === 'unrelated' || (order !== 'ambiguous' && order.every((place, index) => place === index)))
    return;
  const message = `The features are ${listNames(featureNames)}, but the model takes ${listNames(inputNames)}, in that order. Put the columns in its order; for CSV, list them in zColumns.`;
  throw invalid('feature_order', 'z', message);
}

/** Warns where a name's next version has the columns of its active one, in another order. */
export async function reorderedColumns(
  catalog: StoreReader,
  name: string,
  names: KeptNames,
): Promise<Warning[]> {
  if (names.featureNames === null && names.costNames === null) return [];
  const active = await catalog.calibration(name).catch((error: unknown) => {
    if (error instanceof Refusal && error.kind !== 'unavailable') return null;
    throw error;
  });
  return (['feature', 'cost'] as const).flatMap((noun) => {
    const [now, before] = [names[`${noun}Names`], active?.content.names[`${noun}Names`] ?? null];
    if (!isReordering(now, before)) return [];
    const message = `The ${noun}s are ${listNames(now ?? [])}, but in ${active?.version.id} they are ${listNames(before ?? [])}. Models, problems and arrays go by position, so unless those have changed too, calibrate again in the earlier order.`;
    return { code: 'column_order', message };
  });
}

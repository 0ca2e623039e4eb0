import { invalid, quoted, Refusal, type Warning } from '../core/refusal.js';
import { keptOrder } from '../formats/csv/kept-names.js';
import { inputOrderOf, misplacedFeature } from '../formats/input-names.js';
import { listNames } from '../formats/names.js';
import type { Predictor } from '../predictors/index.js';
import type { StoreReader } from './context.js';
import type { KeptNames } from '../storage/records.js';

// Models, problems and callers' arrays all go by position, so columns in the wrong order fit without complaint.

function isReordering(names: readonly string[] | null, others: readonly string[] | null): boolean {
  return Boolean(names && others && keptOrder(names, others)?.some((place, index) => place !== index));
}

/**
 * For each of the model's inputs, the feature that it takes; undefined where that goes by position. A model with one
 * input per column is the only kind that knows the names of its features.
 */
export function inputOrderFor({ inputNames }: Predictor, { featureNames }: KeptNames): number[] | undefined {
  if (featureNames === null || inputNames === null) return undefined;
  const order = inputOrderOf(featureNames, inputNames);
  if (order === 'unrelated') return undefined;
  if (order !== 'ambiguous') return order.some((place, index) => place !== index) ? order : undefined;
  const message = `The features are ${listNames(featureNames)}, but the model takes ${listNames(inputNames)}, in that order, and its exporter has made some of those names alike. Put the columns in its order; for a table, list them in zColumns.`;
  throw invalid('feature_order', 'z', message);
}

export function matchedByName({ featureNames }: KeptNames): Warning {
  const message = `The features were matched by name to the model's inputs, which are in another order. Send later z by name, or in this calibration's order: ${listNames(featureNames ?? [])}.`;
  return { code: 'column_order', message };
}

/** Warns where the features go by position, though one has the name of an input at another. */
export function partlyNamed({ inputNames }: Predictor, { featureNames }: KeptNames): Warning[] {
  if (featureNames === null || inputNames?.length !== featureNames.length) return [];
  const order = inputOrderOf(featureNames, inputNames);
  const isByPosition =
    order === 'unrelated' || (order !== 'ambiguous' && order.every((place, index) => place === index));
  const misplaced = isByPosition ? misplacedFeature(featureNames, inputNames) : undefined;
  if (misplaced === undefined) return [];
  const message = `Only some features are named like the model's inputs (${listNames(inputNames)}), so they go by position, and ${quoted(misplaced)} fills ${quoted(inputNames[featureNames.indexOf(misplaced)])}. If that is wrong, name them all as the model does.`;
  return [{ code: 'column_order', message }];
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

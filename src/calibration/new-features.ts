import { caseAt, caseCountOf, type FeatureCases, featureCasesOf } from '../core/features.js';
import { invalid, missingField } from '../core/refusal.js';
import { readNumber } from '../formats/csv/numbers.js';
import type { FeatureLayout } from '../formats/csv/types.js';
import { columnsOfInputs, inputOrderOf } from '../formats/input-names.js';
import type { Predictor } from '../predictors/index.js';
import type { GivenCases, GivenFeatures, GivenRow } from '../schemas/features.js';
import type { KeptNames } from '../storage/records.js';
import { checkedNames, inKeptOrder } from './by-name.js';
import { isGap, isNested, readFeatures } from './features.js';
import { checkWidth } from './models.js';

// Features that no calibration describes yet: those of a fit, and of /predict. Their model, or else they themselves,
// say which are text.

export interface NewFeatures {
  z: GivenCases;
  perItem?: boolean;
  allowMissing?: boolean;
}

const isNamed = (row: GivenFeatures): boolean => !Array.isArray(row) && !(row instanceof Float64Array);

function rowsIn(given: GivenFeatures, perItem: boolean | undefined): GivenRow[] {
  const entries = Object.values(given);
  return (perItem && entries.length > 0 && entries.every(isNested) ? entries : [given]) as GivenRow[];
}

/** The names of features that come as objects, whose keys have no order that could be trusted for a model. */
function namesInRows({ z, perItem }: NewFeatures, model: Predictor | null): string[] | undefined {
  const [first] = rowsIn(caseAt(z, 0), perItem);
  if (!isNamed(first) || Object.values(first).some(isNested)) return undefined;
  const keys = Object.keys(first);
  if (model === null || (model.featureCount === 1 && keys.length === 1)) return keys;
  if (model.inputNames === null)
    throw missingField(
      'featureNames',
      "and the model's input does not name its features. List them in the order that it takes them.",
    );
  const order = keys.length === model.featureCount ? columnsOfInputs(keys, model.inputNames) : undefined;
  return order?.map((place) => keys[place]) ?? model.inputNames;
}

/** What the model's inputs say of the features, in the features' order. */
function layoutFor({ inputNames, textFeatures }: Predictor, featureNames: string[] | null): FeatureLayout {
  const order = featureNames && inputNames && inputOrderOf(featureNames, inputNames);
  if (!Array.isArray(order) || !inputNames)
    return { textFeatures, ...(inputNames && !featureNames && { inputNames }) };
  const inputOf = new Map(order.map((feature, input) => [feature, input]));
  return {
    textFeatures: textFeatures.map((input) => order[input]).sort((a, b) => a - b),
    inputNames: order.map((_, feature) => inputNames[inputOf.get(feature) ?? feature]),
  };
}

/** A feature is text if its first value is. Numbers in quotes are more likely a slip than categories. */
function textFeaturesIn({ z, perItem }: NewFeatures, names: KeptNames): number[] {
  if (!Array.isArray(z)) return [];
  const kinds = new Map<number, 'number' | 'text' | 'quoted number'>();
  z.forEach((given, at) => {
    for (const row of rowsIn(given, perItem)) {
      const named = row as Record<string, unknown>;
      const values: unknown[] = isNamed(row)
        ? inKeptOrder(Object.keys(row), names, 'feature', `z[${at}]`).map((key) => named[key])
        : Object.values(row);
      values.forEach((value, feature) => {
        const kind = kinds.get(feature);
        if (isGap(value) || (kind !== undefined && kind !== 'quoted number')) return;
        kinds.set(
          feature,
          typeof value !== 'string' ? 'number' : readNumber(value) ? 'quoted number' : 'text',
        );
      });
    }
  });
  return [...kinds].flatMap(([feature, kind]) => (kind === 'text' ? feature : [])).sort((a, b) => a - b);
}

/**
 * Checks the features, and says how later ones are to be read. `given` has no layout yet, and `itemCount` is null
 * where only the first case can say it.
 */
export function readNewFeatures(
  request: NewFeatures,
  given: KeptNames,
  model: Predictor | null,
  itemCount: number | null,
): { z: FeatureCases; names: KeptNames } {
  const { z, perItem, allowMissing } = request;
  const firstRows = rowsIn(caseAt(z, 0), perItem);
  const width = Object.values(firstRows[0]).length;
  const listed = given.featureNames ?? namesInRows(request, model);
  // Rows of items where none are expected, and objects, are refused with a plainer cause when they are read.
  const isCounted = !isNamed(firstRows[0]) && !isNested(Object.values(firstRows[0])[0]);
  const names = {
    ...given,
    featureNames: checkedNames(listed, isCounted ? width : (listed?.length ?? 0), 'feature'),
  };
  const { textFeatures = [], inputNames } = model
    ? layoutFor(model, names.featureNames)
    : { textFeatures: textFeaturesIn(request, names) };
  const layout: FeatureLayout = {
    ...(perItem && { perItem }),
    ...(allowMissing && { allowMissing }),
    ...(textFeatures.length > 0 && { textFeatures }),
    ...(inputNames && { inputNames }),
  };
  const kept = Object.keys(layout).length > 0 ? { ...names, layout } : names;
  if (!Array.isArray(z) && !perItem && textFeatures.length === 0) return { z, names: kept };

  const featureCount = names.featureNames?.length ?? width;
  const rules = {
    names: kept,
    featureCount: model?.featureCount ?? featureCount,
    costCount: itemCount ?? firstRows.length,
    owner: 'the request' as const,
  };
  if (model && names.featureNames) checkWidth(model, 'model', featureCount, perItem ? 'z[0][0]' : 'z[0]');
  if (rules.featureCount === 0)
    throw invalid('invalid_request', 'z[0]', 'z[0] has no values. Each row needs at least one.');
  const cases = Array.from({ length: caseCountOf(z) }, (_, row) =>
    readFeatures(rules, caseAt(z, row), `z[${row}]`),
  );
  return { z: featureCasesOf(cases), names: kept };
}

import {
  caseAt,
  caseCountOf,
  type CaseFeatures,
  describeFeature,
  type Feature,
  type FeatureCases,
  featureCountOf,
  featureRowsOf,
  isMissing,
  placeAt,
  type RowPlace,
} from '../features.js';
import type { Warning } from '../refusal.js';

/** What the calibration rows showed of each feature, over all items. */
export interface Ranges {
  /** Infinity and -Infinity for a feature that never was a number. */
  least: Float64Array;
  greatest: Float64Array;
  /** The features that some row lacked. Absent where there are none. */
  everMissing?: number[];
  /** Each text feature's categories, or null where they are too many to keep. Absent without text. */
  categories?: (string[] | null)[];
}

const MAX_CATEGORIES = 1000;
/** How far outside is far, as a share of the range seen. New cases often fall a little outside it. */
const MARGIN = 0.5;

export function rangesOf(cases: FeatureCases): Ranges {
  const least = new Float64Array(featureCountOf(cases)).fill(Infinity);
  const greatest = least.map(() => -Infinity);
  const everMissing = new Set<number>();
  const categories = new Map<number, Set<string>>();
  const note = (value: Feature, feature: number): void => {
    if (typeof value === 'string')
      categories.set(feature, (categories.get(feature) ?? new Set<string>()).add(value));
    else if (isMissing(value)) everMissing.add(feature);
    else {
      least[feature] = Math.min(least[feature], value);
      greatest[feature] = Math.max(greatest[feature], value);
    }
  };
  for (let row = 0; row < caseCountOf(cases); row++)
    for (const features of featureRowsOf(caseAt(cases, row))) features.forEach(note);
  const listed = (seen?: Set<string>): string[] | null =>
    seen && seen.size <= MAX_CATEGORIES ? [...seen] : null;
  return {
    least,
    greatest,
    ...(everMissing.size > 0 && { everMissing: [...everMissing] }),
    ...(categories.size > 0 && {
      categories: Array.from(least, (_, feature) => listed(categories.get(feature))),
    }),
  };
}

/** Where the values seen never varied, any other is far outside them. */
export function isFarOutside(value: number, least: number, greatest: number): boolean {
  const margin = MARGIN * (greatest - least);
  return !(value >= least - margin && value <= greatest + margin);
}

type PlaceOfItem = (item: number) => RowPlace;

/** The first feature that `faultOf` has something to say of, as a sentence. */
function firstFault(
  features: CaseFeatures,
  placeOf: PlaceOfItem,
  faultOf: (value: Feature, feature: number) => string | null,
): string | null {
  for (const [item, row] of featureRowsOf(features).entries()) {
    for (let feature = 0; feature < row.length; feature++) {
      const fault = faultOf(row[feature], feature);
      if (fault !== null)
        return `${placeOf(item).feature(feature)} is ${describeFeature(row[feature])}, ${fault}.`;
    }
  }
  return null;
}

export function unfamiliarContext(
  { least, greatest, categories }: Ranges,
  features: CaseFeatures,
  placeOf: PlaceOfItem = () => placeAt('z'),
): Warning | null {
  const found = firstFault(features, placeOf, (value, feature) => {
    if (typeof value === 'string')
      return categories?.[feature]?.includes(value) === false
        ? 'a category that no calibration row had'
        : null;
    if (isMissing(value) || !isFarOutside(value, least[feature], greatest[feature])) return null;
    if (least[feature] === Infinity) return 'and every calibration row lacked it';
    return `far outside the calibration rows, which run from ${least[feature]} to ${greatest[feature]}`;
  });
  if (found === null) return null;
  const message = `${found} The promise is an average over cases like those, and says little about this one.`;
  return { code: 'unfamiliar_context', message };
}

/** The model's errors without a feature were measured only if some calibration row lacked it too. */
export function uncalibratedGap(
  { everMissing }: Ranges,
  features: CaseFeatures,
  placeOf: PlaceOfItem,
): Warning | null {
  const found = firstFault(features, placeOf, (value, feature) =>
    isMissing(value) && !everMissing?.includes(feature) ? 'and no calibration row lacked it' : null,
  );
  if (found === null) return null;
  const message = `${found} The errors without it were never measured, so the bound is an estimate. Send it, or calibrate on rows with such gaps.`;
  return { code: 'missing_feature', message };
}

import {
  type CaseFeatures,
  type Feature,
  type FeatureRow,
  placeAt,
  type RowPlace,
} from '../core/features.js';
import { counted, invalid, type Refusal } from '../core/refusal.js';
import { copyOf } from '../core/vector.js';
import type { GivenFeature, GivenFeatures, GivenRow } from '../schemas/features.js';
import { describeValue } from '../schemas/readers.js';
import { stepOf } from '../schemas/validate.js';
import type { KeptNames } from '../storage/records.js';
import { inKeptOrder } from './by-name.js';
import { checkCount } from './rows.js';

/** What the features of a case are checked against. */
export interface FeatureRules {
  names: KeptNames;
  featureCount: number;
  /** How many items a case has, where it has any. */
  costCount: number;
  /** Whose rules they are, for a message. */
  owner: 'the calibration' | 'the request';
}

export const isNested = (value: unknown): boolean => value instanceof Object;
const isList = (value: unknown): value is unknown[] | Float64Array =>
  Array.isArray(value) || value instanceof Float64Array;

/** How messages name the rows of the case at `path`. */
export function placesOf(
  { featureNames, costNames, layout }: KeptNames,
  path: string,
): (item: number) => RowPlace {
  return (item) =>
    layout?.perItem
      ? placeAt(`${path}[${item}]`, featureNames, costNames?.[item])
      : placeAt(path, featureNames);
}

/** Why a feature cannot take this value, to follow "… is 3; ", or null where it can. */
function faultOf(value: unknown, isText: boolean, { names, owner }: FeatureRules): string | null {
  const wanted = `it must be ${isText ? 'text' : 'a finite number'}`;
  if (isNested(value)) return `${wanted}. Rows of items need perItem: true, which ${owner} does not have`;
  if (isGap(value))
    return names.layout?.allowMissing
      ? null
      : `${wanted}. Fill it in, or ${owner === 'the request' ? 'add' : 'calibrate with'} allowMissing: true`;
  return (typeof value === 'string') === isText ? null : wanted;
}

/** NaN comes from a table or from the store. */
export function isGap(value: unknown): boolean {
  return value === null || Number.isNaN(value) || (typeof value === 'string' && value.trim() === '');
}

function readRow(rules: FeatureRules, given: GivenRow, place: RowPlace): FeatureRow {
  const { names, featureCount, owner } = rules;
  const keys = isList(given) ? null : inKeptOrder(Object.keys(given), names, 'feature', place.path);
  const values = (keys?.map((key) => (given as Record<string, GivenFeature>)[key]) ??
    given) as ArrayLike<GivenFeature>;
  const isText = new Set(names.layout?.textFeatures);
  const refusal = (feature: number, fault: string): Refusal => {
    const path = place.path + stepOf(keys?.[feature] ?? feature);
    const subject = keys ? path : place.feature(feature);
    const value = Number.isNaN(values[feature]) ? 'missing' : describeValue(values[feature]);
    return invalid('invalid_request', path, `${subject} is ${value}; ${fault}.`);
  };
  // Rows of items where one row is expected are a plainer cause than their count.
  if (!isNested(values[0])) checkCount(values.length, place.path, featureCount, owner, 'feature');
  const row = Array.from(values, (value, feature): Feature => {
    const fault = faultOf(value, isText.has(feature), rules);
    if (fault !== null) throw refusal(feature, fault);
    if (isGap(value)) return NaN;
    return typeof value === 'string' ? value : Number(value);
  });
  return isText.size > 0 || names.layout?.perItem ? row : copyOf(row as number[]);
}

function readItems(rules: FeatureRules, given: GivenFeatures, path: string): Feature[][] {
  const { names, costCount, owner } = rules;
  if (!Object.values(given).every(isNested)) {
    const message = `${path} is one row of features, but ${owner} is perItem. Give a row for each item, or in a table name caseColumn and itemColumn.`;
    throw invalid('invalid_request', path, message);
  }
  const rows = isList(given)
    ? (given as GivenRow[])
    : inKeptOrder(Object.keys(given), names, 'cost', path).map(
        (key) => (given as Record<string, GivenRow>)[key],
      );
  if (rows.length !== costCount) {
    const message = `${path} has ${counted(rows.length, 'item')}, but ${owner} has ${counted(costCount, 'cost')}. Give a row of features for each.`;
    throw invalid('size_mismatch', path, message);
  }
  const placeOf = placesOf(names, path);
  return rows.map((row, item) => readRow(rules, row, placeOf(item)) as Feature[]);
}

/** A case's features in the calibration's order, checked. What it returns may be given to it again. */
export function readFeatures(rules: FeatureRules, given: GivenFeatures, path: string): CaseFeatures {
  const { names, featureCount } = rules;
  if (names.layout?.perItem) return readItems(rules, given, path);
  // Nearly every solve sends a plain row of numbers.
  if (
    isList(given) &&
    given.length === featureCount &&
    !names.layout?.textFeatures &&
    (given as unknown[]).every(Number.isFinite)
  )
    return copyOf(given as number[]);
  return readRow(rules, given as GivenRow, placeAt(path, names.featureNames));
}

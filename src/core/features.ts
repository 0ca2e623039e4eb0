import { quoted } from './refusal.js';
import { rowOf, type Table, tableOf } from './table.js';

/** A number or a category. A missing one of either kind is NaN, and a boolean is 0 or 1. */
export type Feature = number | string;

/** What a model is run on once. */
export type FeatureRow = Float64Array | Feature[];

/** A case's features as its model takes them: one row, or a row for each item. */
export type CaseFeatures = FeatureRow | Feature[][];

/** The features of many cases. They are a table where each case is one row of numbers. */
export type FeatureCases = Table | CaseFeatures[];

export function isMissing(feature: Feature): boolean {
  return Number.isNaN(feature);
}

export function hasItems(features: CaseFeatures): features is Feature[][] {
  return Array.isArray(features[0]);
}

/** A row for each item, or the case's only row. */
export function featureRowsOf(features: CaseFeatures): FeatureRow[] {
  return hasItems(features) ? features : [features];
}

export function featureCasesOf(cases: CaseFeatures[]): FeatureCases {
  return cases.every((features) => features instanceof Float64Array) ? tableOf(cases) : cases;
}

export function caseCountOf(cases: Table | readonly unknown[]): number {
  return 'rowCount' in cases ? cases.rowCount : cases.length;
}

export function caseAt<Case>(cases: Table | readonly Case[], row: number): Case | Float64Array {
  return 'rowCount' in cases ? rowOf(cases, row) : cases[row];
}

/** How many features a model takes in one run. */
export function featureCountOf(cases: FeatureCases): number {
  return featureRowsOf(caseAt(cases, 0))[0].length;
}

/** The distinct texts among the features. */
export function categoriesIn(cases: FeatureCases | undefined): Set<string> {
  const rows = Array.isArray(cases) ? cases.flatMap(featureRowsOf) : [];
  return new Set(
    rows.flatMap((row) => Array.from<Feature>(row).filter((value) => typeof value === 'string')),
  );
}

/** A feature's value, for a message. */
export function describeFeature(feature: Feature): string {
  if (typeof feature === 'string') return quoted(feature);
  return isMissing(feature) ? 'missing' : String(feature);
}

/** Where a row of features stands in a request, so that a message can name it in the caller's terms. */
export interface RowPlace {
  /** The field, such as z[3]. */
  path: string;
  /** The row in words: its path, with its item's name where it has one. */
  row: string;
  feature(index: number): string;
}

export function placeAt(path: string, featureNames?: readonly string[] | null, item?: string): RowPlace {
  const ofItem = item === undefined ? [] : [`item ${quoted(item)}`];
  const named = (place: string, names: string[]): string =>
    names.length > 0 ? `${place} (${names.join(', ')})` : place;
  return {
    path,
    row: named(path, ofItem),
    feature: (index) =>
      named(`${path}[${index}]`, featureNames ? [quoted(featureNames[index]), ...ofItem] : ofItem),
  };
}

import {
  caseAt,
  caseCountOf,
  type CaseFeatures,
  type Feature,
  type FeatureCases,
  featureCountOf,
  type FeatureRow,
  featureRowsOf,
  isMissing,
} from './features.js';
import { buildTable, type Table } from './table.js';
import { quantile, zeros } from './vector.js';

// Scales, kernels and bias corrections take numbers. This turns text, gaps and items into them. It is part of the
// stored format, so its arithmetic must not change.

interface EncodedFeature {
  /** What stands in for a missing number. Null for text, which has no column but its indicators. */
  fill: number | null;
  /** The values that have a column of 0 or 1: categories, and NaN for a gap. */
  indicators: Feature[];
}

export type FeatureEncoding = EncodedFeature[];

/** A rarer category shows too little of its errors, and would count for a great distance once standardised. */
const MIN_CATEGORY_ROWS = 5;
const MAX_INDICATORS = 32;

function encodedText(values: Feature[]): EncodedFeature {
  const counts = new Map<Feature, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  // The commonest is always kept, so that every feature has a column.
  const common = [...counts]
    .sort((a, b) => b[1] - a[1])
    .filter(([, count], rank) => rank === 0 || (rank < MAX_INDICATORS && count >= MIN_CATEGORY_ROWS));
  return { fill: null, indicators: common.map(([value]) => value) };
}

function encodedNumber(values: Feature[]): EncodedFeature {
  const present = Float64Array.from(values, Number).filter((value) => !isMissing(value));
  return {
    fill: present.length > 0 ? quantile(present, 0.5) : 0,
    indicators: values.length - present.length >= MIN_CATEGORY_ROWS ? [NaN] : [],
  };
}

/** It is part of the shape, so `rows` must be those that fit the shape, and not those that are scored. */
export function fitEncoding(
  cases: FeatureCases,
  rows: Int32Array,
  textFeatures: readonly number[],
): FeatureEncoding {
  const seen = Array.from(rows).flatMap((row) => featureRowsOf(caseAt(cases, row)));
  const isText = new Set(textFeatures);
  return Array.from({ length: featureCountOf(cases) }, (_, feature) =>
    (isText.has(feature) ? encodedText : encodedNumber)(seen.map((row) => row[feature])),
  );
}

export function encodedWidth(encoding: FeatureEncoding): number {
  return encoding.reduce(
    (width, { fill, indicators }) => width + Number(fill !== null) + indicators.length,
    0,
  );
}

function encodeRow(encoding: FeatureEncoding, row: FeatureRow): number[] {
  const encoded: number[] = [];
  encoding.forEach(({ fill, indicators }, feature) => {
    const value = row[feature];
    if (fill !== null) encoded.push(isMissing(value) ? fill : Number(value));
    for (const indicated of indicators) encoded.push(Number(Object.is(value, indicated)));
  });
  return encoded;
}

/** The numbers that stand for a case. With items they are means, which keeps them few however many items there are. */
export function encodeCase(encoding: FeatureEncoding, features: CaseFeatures): Float64Array {
  const rows = featureRowsOf(features);
  const totals = zeros(encodedWidth(encoding));
  for (const row of rows) encodeRow(encoding, row).forEach((value, column) => (totals[column] += value));
  return totals.map((total) => total / rows.length);
}

/** The numbers that stand for each item, laid end to end. */
export function encodeItems(encoding: FeatureEncoding, features: CaseFeatures): Float64Array {
  const [rows, width] = [featureRowsOf(features), encodedWidth(encoding)];
  return buildTable(rows.length, width, (item) => encodeRow(encoding, rows[item])).values;
}

export function encodeCases(encoding: FeatureEncoding, cases: FeatureCases): Table {
  return buildTable(caseCountOf(cases), encodedWidth(encoding), (row) =>
    encodeCase(encoding, caseAt(cases, row)),
  );
}

/** What each encoded column measures, in words. */
export function encodedNames(encoding: FeatureEncoding, nameOf: (feature: number) => string): string[] {
  return encoding.flatMap(({ fill, indicators }, feature) => [
    ...(fill === null ? [] : [nameOf(feature)]),
    ...indicators.map((value) => `${nameOf(feature)} is ${isMissing(value) ? 'missing' : value}`),
  ]);
}

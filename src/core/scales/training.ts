import { seededRandom, shuffled } from '../random.js';
import { buildTable, rowOf, selectRows, type Table } from '../table.js';
import { range } from '../vector.js';
import { floorsOf } from './constant.js';
import { contextAt, featuresOf, fitFeatureMap, type FeatureMap, type Features } from './features.js';
import type { ScaleData } from './types.js';

/** What the fitted families learn from: rows in random order, as features and log targets. */
export interface TrainingSet {
  featureMap: FeatureMap;
  features: Features[];
  /** The common features of all rows, as one table. */
  common: Table;
  floors: Float64Array;
  /** log(target / floor), at least 0. A correction gets these less the linear fit. */
  logTargets: Table;
  coverage: number;
  seed: number;
}

const MAX_VALUES = 500_000;
const MAX_ROWS = 20_000;
const MIN_ROWS = 500;

export function selectData(data: ScaleData, rows: Int32Array): ScaleData {
  return {
    ...data,
    z: data.z && selectRows(data.z, rows),
    predictions: data.predictions && selectRows(data.predictions, rows),
    targets: selectRows(data.targets, rows),
  };
}

/** How many values a fit reads in each row. */
export function widthOf({ z, targets }: ScaleData): number {
  return targets.columnCount + (z?.columnCount ?? 0);
}

export function trainingSetOf(data: ScaleData): TrainingSet {
  const { coverage, seed } = data;
  const rowLimit = Math.min(MAX_ROWS, Math.max(MIN_ROWS, Math.floor(MAX_VALUES / widthOf(data))));
  const rows = shuffled(range(data.targets.rowCount), seededRandom(seed)).subarray(0, rowLimit);
  const sample = selectData(data, rows);
  const featureMap = fitFeatureMap(sample);
  const features = Array.from(rows, (_, row) => featuresOf(featureMap, contextAt(sample, row)));
  const floors = floorsOf(sample.targets, coverage);
  const logFloors = floors.map(Math.log);
  return {
    featureMap,
    common: buildTable(rows.length, features[0].common.length, (row) => features[row].common),
    features,
    floors,
    logTargets: buildTable(rows.length, floors.length, (row) =>
      rowOf(sample.targets, row).map((size, cost) =>
        Math.max(0, Math.log(Math.min(size, Number.MAX_VALUE)) - logFloors[cost]),
      ),
    ),
    coverage,
    seed,
  };
}

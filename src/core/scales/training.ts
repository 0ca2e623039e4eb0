import { seededRandom, shuffled } from '../random.js';
import { buildTable, columnOf, emptyTable, selectRows, type Table } from '../table.js';
import { maxAbs, range } from '../vector.js';
import { fitConstant, floorsOf, MAX_SCALE } from './constant.js';
import { contextAt, featuresOf, fitFeatureMap, type FeatureMap, type Features } from './features.js';
import type { ScaleData } from './types.js';

/** What the fitted families learn from: rows in random order, as features and log targets. */
export interface TrainingSet {
  featureMap: FeatureMap;
  features: Features[];
  /** The common features of all rows, as one table. */
  common: Table;
  /** The target columns that are fitted. `floors`, `logTargets` and the own features cover these alone. */
  fittedColumns: Int32Array;
  /** A constant scale for every column, where some are not fitted. */
  constants: Float64Array | null;
  floors: Float64Array;
  /** log(target / floor), at least 0. For the families that correct a linear fit, that fit is subtracted first. */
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
    items: data.items && selectRows(data.items, rows),
    targets: selectRows(data.targets, rows),
  };
}

/** How many values a fit reads in each row. */
export function widthOf({ z, items, targets }: ScaleData): number {
  return targets.columnCount + ((items ?? z)?.columnCount ?? 0);
}

/**
 * The columns whose quantile is above their least value, or all where none is. The others are flat, and
 * would drag the slopes that the costs share toward 0.
 */
export function varyingColumns({ targets, coverage }: ScaleData, floors: Float64Array): Int32Array {
  const varying = range(targets.columnCount).filter((column) => {
    const sizes = columnOf(targets, column);
    const least = sizes.reduce((smallest, size) => Math.min(smallest, size));
    const flatUpTo = Math.max(floors[column], least) * (1 + 1e-9);
    const above = sizes.reduce((count, size) => count + Number(size > flatUpTo), 0);
    return above > (1 - coverage) * sizes.length + 1e-9;
  });
  return varying.length > 0 ? varying : range(targets.columnCount);
}

/** False where every row has the same context, so that a correction could only fit noise. */
export function contextVaries({ common }: TrainingSet): boolean {
  return maxAbs(common.values) > 0;
}

export function trainingSetOf(data: ScaleData): TrainingSet {
  const { coverage, seed } = data;
  const rowLimit = Math.min(MAX_ROWS, Math.max(MIN_ROWS, Math.floor(MAX_VALUES / widthOf(data))));
  const rows = shuffled(range(data.targets.rowCount), seededRandom(seed)).subarray(0, rowLimit);
  const sample = selectData(data, rows);
  const allFloors = floorsOf(sample.targets, coverage);
  const fittedColumns = varyingColumns(sample, allFloors);
  const floors = Float64Array.from(fittedColumns, (column) => allFloors[column]);
  const logTargets = emptyTable(rows.length, floors.length);
  fittedColumns.forEach((column, cost) => {
    const logFloor = Math.log(floors[cost]);
    columnOf(sample.targets, column).forEach((size, row) => {
      const logSize = Math.log(Math.min(size, MAX_SCALE));
      logTargets.values[row * floors.length + cost] = Math.max(0, logSize - logFloor);
    });
  });

  const featureMap = fitFeatureMap(sample, fittedColumns);
  const features = Array.from(rows, (_, row) => featuresOf(featureMap, contextAt(sample, row)));
  const common = buildTable(rows.length, features[0].common.length, (row) => features[row].common);
  const constants = fittedColumns.length < allFloors.length ? fitConstant(sample).values : null;
  return { featureMap, features, common, fittedColumns, constants, floors, logTargets, coverage, seed };
}

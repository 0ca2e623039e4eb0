import { buildTable, perColumn, rowOf, type Table } from '../table.js';
import { fitConstant, floorsOf, MAX_SCALE, medianSize } from './constant.js';
import { varyingColumns } from './training.js';
import type { Context, ScaleData } from './types.js';

// Where each cost is an item with features of its own, one scale is fitted to the rows of all items. It is stored, so
// its arithmetic must never change.

/** What puts the items on one footing. */
export interface Pooling {
  /** Each item's constant scale. The pooled scale is a multiple of it. */
  units: Float64Array;
  /** The typical size of each item's prediction. */
  predictionUnits: Float64Array | null;
  /** The items whose errors vary. The others keep their constant. */
  pooledItems: Int32Array;
}

function itemContext(
  { units, predictionUnits }: Pooling,
  { items, prediction }: Context,
  item: number,
): Context {
  if (!items) throw new Error('This scale was fitted with items, and the context has none.');
  const width = items.length / units.length;
  return {
    z: items.subarray(item * width, (item + 1) * width),
    prediction:
      prediction && predictionUnits && Float64Array.of(prediction[item] / (predictionUnits[item] || 1)),
  };
}

/** The same data with a row for each case and item; null unless each target is an item's. */
export function pooledData(data: ScaleData): { pooling: Pooling; data: ScaleData } | null {
  const { items, predictions, targets, coverage, seed } = data;
  if (!items || targets.columnCount === 1) return null;
  const pooledItems = varyingColumns(data, floorsOf(targets, coverage));
  const units = fitConstant(data).values;
  const pooling = { units, predictionUnits: predictions && perColumn(predictions, medianSize), pooledItems };
  const long = (width: number, valuesAt: (row: number, item: number) => ArrayLike<number> | null): Table =>
    buildTable(
      targets.rowCount * pooledItems.length,
      width,
      (index) =>
        valuesAt(Math.floor(index / pooledItems.length), pooledItems[index % pooledItems.length]) ?? [],
    );
  const contextOf = (row: number, item: number): Context =>
    itemContext(
      pooling,
      { z: null, items: rowOf(items, row), prediction: predictions && rowOf(predictions, row) },
      item,
    );
  return {
    pooling,
    data: {
      z: long(items.columnCount / units.length, (row, item) => contextOf(row, item).z),
      predictions: predictions && long(1, (row, item) => contextOf(row, item).prediction),
      targets: long(1, (row, item) => [rowOf(targets, row)[item] / units[item]]),
      coverage,
      seed,
    },
  };
}

/** One scale for each item of a case, from `scaleAt`, which was fitted to the pooled rows. */
export function pooledScales(
  pooling: Pooling,
  context: Context,
  scaleAt: (item: Context) => Float64Array,
): Float64Array {
  const scales = pooling.units.slice();
  for (const item of pooling.pooledItems)
    scales[item] = Math.min(MAX_SCALE, scales[item] * scaleAt(itemContext(pooling, context, item))[0]);
  return scales;
}

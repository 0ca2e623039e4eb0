import { seededRandom } from '../random.js';
import { columnOf } from '../table.js';
import { quantile } from '../vector.js';
import { BIN_COUNT, binned, type BinnedFeature } from './bins.js';
import { OWN_COUNT, type Features } from './features.js';
import { pinball, pinballGradient, smoothingWidth } from './pinball.js';
import { contextVaries, type TrainingSet } from './training.js';

/**
 * Oblivious trees, shared by all costs: each level of a tree asks one question, and bit `level` of the
 * leaf's number is whether the feature is above the threshold.
 */
export interface Trees {
  depth: number;
  /** Trees × depth. The common features are numbered first, then the cost's position, then its own size. */
  splitFeatures: Int32Array;
  splitThresholds: Float64Array;
  /** Trees × 2^depth. */
  leafValues: Float64Array;
}

/** The cells that one tree is grown on. A cell is one cost of one row. */
interface Sample {
  rows: Int32Array;
  cells: Int32Array;
  gradients: Float64Array;
  leaves: Uint8Array;
}

const DEPTH = 3;
const LEAF_COUNT = 2 ** DEPTH;
const MAX_TREES = 80;
const PATIENCE = 12;
const LEARNING_RATE = 0.2;
const VALIDATION_SHARE = 0.2;
const MAX_VALIDATION_CELLS = 10_000;
/** Each tree is grown on a sample of about this many cells × features. */
const VALUES_PER_TREE = 40_000;
const MIN_CELLS_PER_TREE = 300;
/** A leaf is shrunk as if it also held this many cells with no error. */
const PRIOR_CELLS = 20;

export function addTrees(trees: Trees, { common, own }: Features, logs: Float64Array): void {
  const { depth, splitFeatures, splitThresholds, leafValues } = trees;
  for (let first = 0, leaves = 0; first < splitFeatures.length; first += depth, leaves += 1 << depth) {
    for (let cost = 0; cost < logs.length; cost++) {
      let leaf = 0;
      for (let level = 0; level < depth; level++) {
        const feature = splitFeatures[first + level];
        const value =
          feature < common.length
            ? common[feature]
            : feature === common.length
              ? cost
              : own[OWN_COUNT * cost];
        leaf |= Number(value > splitThresholds[first + level]) << level;
      }
      logs[cost] += leafValues[leaves + leaf];
    }
  }
}

/** Common features are binned by row, the rest by cell. */
function binFeatures({ common, features, featureMap, logTargets }: TrainingSet): BinnedFeature[] {
  const costCount = logTargets.columnCount;
  const columns = Array.from({ length: common.columnCount }, (_, column) => columnOf(common, column));
  columns.push(logTargets.values.map((_, cell) => cell % costCount));
  if (featureMap.ownCosts) {
    const ownSize = (cell: number): number =>
      features[Math.floor(cell / costCount)].own[OWN_COUNT * (cell % costCount)];
    columns.push(logTargets.values.map((_, cell) => ownSize(cell)));
  }
  return columns.map((column) => binned(column));
}

// Scratch space for `bestCut`, which runs thousands of times in a fit.
const sums = new Float64Array(LEAF_COUNT * BIN_COUNT);
const counts = new Float64Array(LEAF_COUNT * BIN_COUNT);
const gains = new Float64Array(BIN_COUNT);

/** The threshold that best separates the gradients within the leaves so far, and its gain. */
function bestCut(
  { thresholds, bins }: BinnedFeature,
  places: Int32Array,
  { gradients, leaves }: Sample,
  leafCount: number,
): { cut: number; gain: number } {
  sums.fill(0);
  counts.fill(0);
  gains.fill(0);
  for (let i = 0; i < places.length; i++) {
    const slot = leaves[i] * BIN_COUNT + bins[places[i]];
    sums[slot] += gradients[i];
    counts[slot]++;
  }
  for (let first = 0; first < leafCount * BIN_COUNT; first += BIN_COUNT) {
    const last = first + thresholds.length;
    for (let slot = first + 1; slot <= last; slot++) {
      sums[slot] += sums[slot - 1];
      counts[slot] += counts[slot - 1];
    }
    for (let slot = first; slot < last; slot++) {
      const above = sums[last] - sums[slot];
      gains[slot - first] +=
        (sums[slot] * sums[slot]) / (counts[slot] + PRIOR_CELLS) +
        (above * above) / (counts[last] - counts[slot] + PRIOR_CELLS);
    }
  }
  const best = { cut: 0, gain: -1 };
  for (let cut = 0; cut < thresholds.length; cut++) {
    if (beats(gains[cut], best.gain)) Object.assign(best, { cut, gain: gains[cut] });
  }
  return best;
}

/** Ties go to the earlier split, whatever the rounding. */
function beats(gain: number, best: number): boolean {
  return gain > best * (1 + 1e-7);
}

function leafValuesOf({ cells, leaves }: Sample, errors: Float64Array, coverage: number): number[] {
  const members = Array.from({ length: LEAF_COUNT }, (): number[] => []);
  cells.forEach((cell, i) => members[leaves[i]].push(errors[cell]));
  return members.map((values) =>
    values.length > 0
      ? (LEARNING_RATE * quantile(values, coverage) * values.length) / (values.length + PRIOR_CELLS)
      : 0,
  );
}

/** Stochastic gradient boosting of the pinball loss, cut back to the trees that help on rows set aside. */
export function fitTrees(set: TrainingSet): Trees {
  const { coverage } = set;
  const { rowCount, columnCount: costCount } = set.logTargets;
  const commonCount = set.common.columnCount;
  const random = seededRandom(set.seed);
  const columns = binFeatures(set);
  const errors = set.logTargets.values.slice();
  const width = smoothingWidth(errors);
  const validationCells =
    costCount *
    Math.floor(Math.min(VALIDATION_SHARE * rowCount, Math.max(20, MAX_VALIDATION_CELLS / costCount)));
  const trainCells = errors.length - validationCells;
  const sampleSize = Math.ceil(
    Math.min(trainCells, Math.max(MIN_CELLS_PER_TREE, VALUES_PER_TREE / columns.length)),
  );

  const drawSample = (): Sample => {
    const cells = new Int32Array(sampleSize).map(() => validationCells + Math.floor(random() * trainCells));
    const gradients = new Float64Array(sampleSize).map((_, i) =>
      pinballGradient(errors[cells[i]], coverage, width),
    );
    return {
      cells,
      rows: cells.map((cell) => cell / costCount),
      gradients,
      leaves: new Uint8Array(sampleSize),
    };
  };
  const validationLoss = (): number => {
    let loss = 0;
    for (let cell = 0; cell < validationCells; cell++) loss += pinball(errors[cell], coverage);
    return loss;
  };

  const splitFeatures: number[] = [];
  const splitThresholds: number[] = [];
  const leafValues: number[] = [];
  const cellLeaves = new Uint8Array(errors.length);
  const splitLevel = (sample: Sample, level: number): void => {
    let best = { feature: 0, cut: 0, gain: -1 };
    columns.forEach((column, feature) => {
      const found = bestCut(column, feature < commonCount ? sample.rows : sample.cells, sample, 1 << level);
      if (beats(found.gain, best.gain)) best = { feature, ...found };
    });
    const { feature, cut } = best;
    const { thresholds, bins } = columns[feature];
    splitFeatures.push(feature);
    splitThresholds.push(thresholds[cut]);
    const run = feature < commonCount ? costCount : 1;
    for (let place = 0, cell = 0; place < bins.length; place++) {
      const bit = Number(bins[place] > cut) << level;
      for (const end = cell + run; cell < end; cell++) cellLeaves[cell] |= bit;
    }
    for (let i = 0; i < sampleSize; i++) sample.leaves[i] = cellLeaves[sample.cells[i]];
  };

  const treeLimit =
    contextVaries(set) && columns.some(({ thresholds }) => thresholds.length > 0) ? MAX_TREES : 0;
  let best = { treeCount: 0, loss: validationLoss() };
  for (let treeCount = 1; treeCount <= Math.min(treeLimit, best.treeCount + PATIENCE); treeCount++) {
    const sample = drawSample();
    cellLeaves.fill(0);
    for (let level = 0; level < DEPTH; level++) splitLevel(sample, level);
    const values = leafValuesOf(sample, errors, coverage);
    leafValues.push(...values);
    for (let cell = 0; cell < errors.length; cell++) errors[cell] -= values[cellLeaves[cell]];
    const loss = validationLoss();
    if (loss < best.loss * (1 - 1e-7)) best = { treeCount, loss };
  }
  return {
    depth: DEPTH,
    splitFeatures: Int32Array.from(splitFeatures.slice(0, best.treeCount * DEPTH)),
    splitThresholds: Float64Array.from(splitThresholds.slice(0, best.treeCount * DEPTH)),
    leafValues: Float64Array.from(leafValues.slice(0, best.treeCount * LEAF_COUNT)),
  };
}

import { buildTable, columnOf, emptyTable, rowOf, type Table } from '../table.js';
import { range, sum } from '../vector.js';
import { binned } from './bins.js';
import type { Features } from './features.js';
import { pinball, pull, smoothingWidth } from './pinball.js';
import type { TrainingSet } from './training.js';

/** A quantile of each cost's errors at kept rows, the anchors, weighted by (1 − (distance / bandwidth)²)³. */
export interface Neighbourhood {
  coverage: number;
  /** The common features that distance is measured on. With none, the correction is 0. */
  featureIndices: Int32Array;
  bandwidth: number;
  anchors: Table;
  /** Spread evenly over the anchors, so that far from all of them the quantile is the unweighted one. */
  backgroundWeight: number;
  /** Costs × anchors: each cost's errors from the largest down, and the anchor that each belongs to. */
  sortedErrors: Table;
  sortedAnchors: Uint16Array;
}

const MAX_ANCHORS = 1_000;
const MIN_ANCHORS = 50;
const MAX_KEPT_ERRORS = 40_000;
const BACKGROUND_WEIGHT = 1;
const FEATURE_COUNTS = [1, 2, 3, 5];
/** For one feature; they widen with the root of the number of features. */
const BANDWIDTHS = [0.35, 0.7, 1.4, 2.8];
const TRIAL_ROWS = 300;
const TRIAL_COSTS = 8;
const RELEVANCE_BINS = 6;

function weightsAt(
  { anchors, featureIndices, bandwidth, backgroundWeight }: Neighbourhood,
  common: Float64Array,
): Float64Array {
  const { rowCount, columnCount, values } = anchors;
  const weights = new Float64Array(rowCount);
  for (let anchor = 0; anchor < rowCount; anchor++) {
    let squares = 0;
    for (let i = 0; i < columnCount; i++) {
      const gap = values[anchor * columnCount + i] - common[featureIndices[i]];
      squares += gap * gap;
    }
    const inside = 1 - squares / (bandwidth * bandwidth);
    const closeness = 0.5 * (inside + Math.abs(inside));
    weights[anchor] = closeness * closeness * closeness + backgroundWeight / rowCount;
  }
  return weights;
}

function addQuantiles(model: Neighbourhood, weights: Float64Array, logs: Float64Array): void {
  const { sortedErrors, sortedAnchors, coverage } = model;
  const tail = (1 - coverage) * sum(weights);
  for (let cost = 0; cost < logs.length; cost++) {
    let place = cost * weights.length;
    const last = place + weights.length - 1;
    let above = weights[sortedAnchors[place]];
    // The slack settles a weight that is exactly the tail's the same way, whatever the rounding.
    while (above <= tail * (1 + 1e-9) && place < last) above += weights[sortedAnchors[++place]];
    logs[cost] += sortedErrors.values[place];
  }
}

export function addNeighbourhood(model: Neighbourhood, { common }: Features, logs: Float64Array): void {
  if (model.featureIndices.length > 0) addQuantiles(model, weightsAt(model, common), logs);
}

/** The common features, from the one whose bins best separate large errors from small. */
function rankFeatures({ common, logTargets, coverage }: TrainingSet): Int32Array {
  const { rowCount, columnCount: costCount } = logTargets;
  const width = smoothingWidth(logTargets.values);
  const pulls = logTargets.values.map((error) => pull(error, coverage, width));
  const relevance = Array.from({ length: common.columnCount }, (_, feature) => {
    const { bins } = binned(columnOf(common, feature), RELEVANCE_BINS);
    const sums = new Float64Array(RELEVANCE_BINS * costCount);
    const counts = new Float64Array(RELEVANCE_BINS);
    for (let row = 0; row < rowCount; row++) {
      counts[bins[row]]++;
      for (let cost = 0; cost < costCount; cost++)
        sums[bins[row] * costCount + cost] += pulls[row * costCount + cost];
    }
    // Single precision makes ties of what differs by rounding alone.
    return Math.fround(
      sum(sums.map((total, slot) => (total * total) / (counts[Math.floor(slot / costCount)] + 1))),
    );
  });
  return range(common.columnCount).sort((left, right) => relevance[right] - relevance[left] || left - right);
}

/** The pinball loss of some of the rows and costs, each row left out of its own estimate. */
function trialLoss(model: Neighbourhood, { features, logTargets, coverage }: TrainingSet): number {
  const logs = new Float64Array(Math.min(TRIAL_COSTS, logTargets.columnCount));
  let loss = 0;
  for (let row = 0; row < Math.min(TRIAL_ROWS, logTargets.rowCount); row++) {
    logs.fill(0);
    if (model.featureIndices.length > 0) {
      addQuantiles(model, weightsAt(model, features[row].common).fill(0, row, row + 1), logs);
    }
    const errors = rowOf(logTargets, row);
    for (let cost = 0; cost < logs.length; cost++) loss += pinball(errors[cost] - logs[cost], coverage);
  }
  return loss;
}

export function fitNeighbourhood(set: TrainingSet): Neighbourhood {
  const { logTargets, features, coverage } = set;
  const costCount = logTargets.columnCount;
  const affordable = Math.max(MIN_ANCHORS, Math.floor(MAX_KEPT_ERRORS / costCount));
  const anchorCount = Math.min(logTargets.rowCount, MAX_ANCHORS, affordable);
  const sortedAnchors = new Uint16Array(costCount * anchorCount);
  const sortedErrors = buildTable(costCount, anchorCount, (cost) => {
    const errors = columnOf(logTargets, cost);
    const order = range(anchorCount).sort((left, right) => errors[right] - errors[left]);
    sortedAnchors.set(order, cost * anchorCount);
    return Array.from(order, (anchor) => errors[anchor]);
  });

  const none: Neighbourhood = {
    coverage,
    featureIndices: new Int32Array(0),
    bandwidth: 1,
    anchors: emptyTable(0, 0),
    backgroundWeight: BACKGROUND_WEIGHT,
    sortedErrors: emptyTable(0, 0),
    sortedAnchors: new Uint16Array(0),
  };
  const ranked = rankFeatures(set);
  let best = { model: none, loss: trialLoss(none, set) };
  for (const count of FEATURE_COUNTS.filter((count) => count <= ranked.length)) {
    const featureIndices = ranked.slice(0, count);
    const anchors = buildTable(anchorCount, count, (row) =>
      Array.from(featureIndices, (i) => features[row].common[i]),
    );
    for (const width of BANDWIDTHS) {
      const model = {
        ...none,
        featureIndices,
        bandwidth: width * Math.sqrt(count),
        anchors,
        sortedErrors,
        sortedAnchors,
      };
      const loss = trialLoss(model, set);
      if (loss < best.loss * (1 - 1e-7)) best = { model, loss };
    }
  }
  return best.model;
}

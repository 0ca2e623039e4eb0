import { buildTable, columnOf, emptyTable, rowOf, type Table } from '../table.js';
import { norm, range, sum } from '../vector.js';
import type { Features } from './features.js';
import { pinball } from './pinball.js';
import { promisingFeatureSets } from './relevance.js';
import { contextVaries, type TrainingSet } from './training.js';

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
/** The bandwidths to try for one feature. They grow with the square root of the number of features. */
const BANDWIDTHS = [0.35, 0.7, 1.4, 2.8];
const TRIAL_ROWS = 240;
const TRIAL_COSTS = 6;
/** The gain that a model must show, in standard errors. The best of many trials gains a little by chance alone. */
const CLEAR_GAIN = 2;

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
    // The slack keeps rounding from deciding the case where the weight so far equals the tail's.
    while (above <= tail * (1 + 1e-9) && place < last) above += weights[sortedAnchors[++place]];
    logs[cost] += sortedErrors.values[place];
  }
}

export function addNeighbourhood(model: Neighbourhood, { common }: Features, logs: Float64Array): void {
  if (model.featureIndices.length > 0) addQuantiles(model, weightsAt(model, common), logs);
}

/** What the model saves in pinball loss on some of the rows and costs, each row left out of its own estimate. */
function trialGain(
  model: Neighbourhood,
  { features, logTargets, coverage }: TrainingSet,
): { gain: number; noise: number } {
  const logs = new Float64Array(Math.min(TRIAL_COSTS, logTargets.columnCount));
  const gains = new Float64Array(Math.min(TRIAL_ROWS, logTargets.rowCount));
  for (let row = 0; row < gains.length; row++) {
    addQuantiles(model, weightsAt(model, features[row].common).fill(0, row, row + 1), logs.fill(0));
    const errors = rowOf(logTargets, row);
    for (let cost = 0; cost < logs.length; cost++) {
      gains[row] += pinball(errors[cost], coverage) - pinball(errors[cost] - logs[cost], coverage);
    }
  }
  return { gain: sum(gains), noise: norm(gains) };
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
  let best = { model: none, gain: 1e-9 };
  for (const featureIndices of contextVaries(set) ? promisingFeatureSets(set) : []) {
    const count = featureIndices.length;
    const anchors = buildTable(anchorCount, count, (row) =>
      Array.from(featureIndices, (i) => features[row].common[i]),
    );
    for (const width of BANDWIDTHS) {
      const bandwidth = width * Math.sqrt(count);
      const model = { ...none, featureIndices, bandwidth, anchors, sortedErrors, sortedAnchors };
      const { gain, noise } = trialGain(model, set);
      if (gain > CLEAR_GAIN * noise && gain > best.gain * (1 + 1e-7)) best = { model, gain };
    }
  }
  return best.model;
}

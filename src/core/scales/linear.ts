import { buildTable, columnOf, emptyTable, rowOf, type Table } from '../table.js';
import { maxAbs, mean } from '../vector.js';
import { MAX_SCALE } from './constant.js';
import { collinearity, signalRatios, squaredScores } from './evidence.js';
import { OWN_COUNT, SUMMARY_COUNT, type FeatureMap, type Features } from './features.js';
import { minimise } from './minimise.js';
import { columnQuantiles, pinballGradient, smoothingWidth, smoothPinball } from './pinball.js';
import type { TrainingSet } from './training.js';

/** log(scale / floor) = intercept + features · (shared slopes + departures). Departures are one cost's own slopes. */
interface Coefficients {
  intercepts: Float64Array;
  commonSlopes: Float64Array;
  ownSlopes: Float64Array;
  /** Costs × common features, row-major; empty where the costs share all their slopes. */
  commonDepartures: Float64Array;
  /** One for each cost, on its first own feature; empty likewise. */
  ownDepartures: Float64Array;
}

export interface LinearScale extends Coefficients {
  kind: 'linear';
  featureMap: FeatureMap;
  /** The target columns that the coefficients, floors and ceilings are for. */
  fittedColumns: Int32Array;
  /** The scales of the other columns, in a full-length array; null where all are fitted. */
  constants: Float64Array | null;
  floors: Float64Array;
  ceilings: Float64Array;
}

const EVALUATIONS = 40;
const HEADROOM = 100;
const MAX_DEPARTURES = 10_000;
/** The summaries and own features start as if this many rows had shown their slopes to be 0. */
const PRIOR_ROWS = 4;

/** Writes log(scale / floor) of each cost. */
export function linearLogs(model: Coefficients, { common, own }: Features, logs: Float64Array): void {
  const { intercepts, commonSlopes, ownSlopes, commonDepartures, ownDepartures } = model;
  const width = common.length;
  let shared = 0;
  for (let i = 0; i < width; i++) shared += commonSlopes[i] * common[i];
  for (let cost = 0; cost < logs.length; cost++) {
    let total = intercepts[cost] + shared;
    if (own.length > 0) {
      const slope = ownSlopes[0] + (ownDepartures.length > 0 ? ownDepartures[cost] : 0);
      total += slope * own[OWN_COUNT * cost] + ownSlopes[1] * own[OWN_COUNT * cost + 1];
    }
    if (commonDepartures.length > 0) {
      for (let i = 0; i < width; i++) total += commonDepartures[cost * width + i] * common[i];
    }
    logs[cost] = total;
  }
}

/** Turns values of log(scale / floor) into the scales of all columns. It overwrites `logs`. */
export function boundedScales(scale: LinearScale, logs: Float64Array): Float64Array {
  const { fittedColumns, constants, floors, ceilings } = scale;
  const scales = constants?.slice() ?? logs;
  for (let cost = 0; cost < logs.length; cost++) {
    scales[fittedColumns[cost]] = Math.min(ceilings[cost], floors[cost] * Math.exp(Math.max(0, logs[cost])));
  }
  return scales;
}

/** The transpose of `linearLogs`: adds to each coefficient its features times these weights, one per cost. */
function accumulate(totals: Coefficients, { common, own }: Features, weights: Float64Array): void {
  const { intercepts, commonSlopes, ownSlopes, commonDepartures, ownDepartures } = totals;
  const width = common.length;
  let shared = 0;
  for (let cost = 0; cost < weights.length; cost++) {
    const weight = weights[cost];
    shared += weight;
    intercepts[cost] += weight;
    if (own.length > 0) {
      ownSlopes[0] += weight * own[OWN_COUNT * cost];
      ownSlopes[1] += weight * own[OWN_COUNT * cost + 1];
      if (ownDepartures.length > 0) ownDepartures[cost] += weight * own[OWN_COUNT * cost];
    }
    if (commonDepartures.length > 0) {
      for (let i = 0; i < width; i++) commonDepartures[cost * width + i] += weight * common[i];
    }
  }
  for (let i = 0; i < width; i++) commonSlopes[i] += shared * common[i];
}

/** Views of one vector, which the optimiser sees whole. The departures come last, and may be left off. */
function viewsOf(vector: Float64Array, set: TrainingSet): Coefficients {
  const costCount = set.floors.length;
  let end = 0;
  const take = (count: number): Float64Array => vector.subarray(end, (end += count));
  return {
    intercepts: take(costCount),
    commonSlopes: take(set.common.columnCount),
    ownSlopes: take(OWN_COUNT),
    ownDepartures: take(costCount),
    commonDepartures: take(costCount * set.common.columnCount),
  };
}

/** The log targets less the model's estimates. */
export function errorsOf(model: Coefficients, set: TrainingSet): Table {
  const logs = new Float64Array(set.floors.length);
  return buildTable(set.logTargets.rowCount, logs.length, (row) => {
    linearLogs(model, set.features[row], logs);
    return rowOf(set.logTargets, row).map((target, cost) => target - logs[cost]);
  });
}

/** Ridge-penalised quantile regression. A coefficient with a signal ratio of 0 stays 0; Infinity frees it. */
function regress(set: TrainingSet, start: Float64Array, ratios: Float64Array): Float64Array {
  const { features, coverage } = set;
  const targets = set.logTargets.values;
  const errors = errorsOf(viewsOf(start, set), set).values;
  const width = smoothingWidth(errors);
  const density =
    (errors.filter((error) => Math.abs(error) < 0.99 * width).length + 1) / (2 * width * errors.length);

  const perCost = new Float64Array(set.floors.length).fill(density);
  const curvatures = new Float64Array(start.length);
  const curvatureViews = viewsOf(curvatures, set);
  for (const { common, own } of features) {
    accumulate(curvatureViews, { common: common.map((x) => x * x), own: own.map((x) => x * x) }, perCost);
  }
  const penalties = curvatures.map((curvature, i) => (ratios[i] > 0 ? curvature / ratios[i] : 0));
  const stepSizes = curvatures.map((curvature, i) =>
    ratios[i] > 0 && curvature > 1e-9 ? 1 / (curvature + penalties[i]) : 0,
  );

  const objective = (point: Float64Array, gradient: Float64Array): number => {
    const model = viewsOf(point, set);
    const totals = viewsOf(gradient, set);
    let loss = 0;
    for (let i = 0; i < point.length; i++) {
      gradient[i] = penalties[i] * point[i];
      loss += 0.5 * gradient[i] * point[i];
    }
    for (let row = 0; row < features.length; row++) {
      linearLogs(model, features[row], perCost);
      for (let cost = 0; cost < perCost.length; cost++) {
        const error = targets[row * perCost.length + cost] - perCost[cost];
        loss += smoothPinball(error, coverage, width);
        perCost[cost] = -pinballGradient(error, coverage, width);
      }
      accumulate(totals, features[row], perCost);
    }
    return loss;
  };
  return minimise(objective, start, stepSizes, EVALUATIONS);
}

function gradientsOf(point: Float64Array, set: TrainingSet): Table {
  const errors = errorsOf(viewsOf(point, set), set);
  const width = smoothingWidth(errors.values);
  return { ...errors, values: errors.values.map((error) => pinballGradient(error, set.coverage, width)) };
}

function rowMeans(table: Table): Float64Array {
  return Float64Array.from({ length: table.rowCount }, (_, row) => mean(rowOf(table, row)));
}

/** Sets the signal ratios of the departures, from how each cost's gradients differ from the mean of their row. */
function weighDepartures(ratios: Coefficients, gradients: Table, set: TrainingSet, overlap: number): void {
  const shared = rowMeans(gradients);
  for (let cost = 0; cost < gradients.columnCount; cost++) {
    const departures = columnOf(gradients, cost).map((value, row) => value - shared[row]);
    ratios.commonDepartures.set(squaredScores(set.common, departures), cost * set.common.columnCount);
    if (!set.featureMap.ownCosts) continue;
    const own = emptyTable(gradients.rowCount, 1);
    set.features.forEach((features, row) => (own.values[row] = features.own[OWN_COUNT * cost]));
    ratios.ownDepartures[cost] = squaredScores(own, departures)[0];
  }
  ratios.commonDepartures.set(signalRatios(ratios.commonDepartures, overlap));
  ratios.ownDepartures.set(signalRatios(ratios.ownDepartures, 1));
}

/** Fits the few slopes that usually matter, then adds the rest as far as the errors show a need for them. */
function fitCoefficients(set: TrainingSet): Coefficients {
  const { rowCount, columnCount: costCount } = set.logTargets;
  const width = set.common.columnCount;
  const sharedCount = costCount + width + OWN_COUNT;
  const mayDepart = costCount > 1 && costCount * width <= MAX_DEPARTURES;
  const ratios = new Float64Array(sharedCount + (mayDepart ? costCount * (1 + width) : 0));
  const ratioViews = viewsOf(ratios, set);
  ratioViews.intercepts.fill(Infinity);
  ratioViews.commonSlopes.fill(rowCount / PRIOR_ROWS, 0, SUMMARY_COUNT);
  ratioViews.ownSlopes.fill((rowCount * costCount) / PRIOR_ROWS);

  const start = new Float64Array(sharedCount);
  start.set(columnQuantiles(set.logTargets, set.coverage));
  const trend = regress(set, start, ratios);

  const gradients = gradientsOf(trend, set);
  const overlap = collinearity(set.common);
  const inputScores = squaredScores(set.common, rowMeans(gradients)).subarray(SUMMARY_COUNT);
  ratioViews.commonSlopes.set(signalRatios(inputScores, overlap), SUMMARY_COUNT);
  if (mayDepart) weighDepartures(ratioViews, gradients, set, overlap);

  const departs = maxAbs(ratios.subarray(sharedCount)) > 0;
  const widened = new Float64Array(departs ? ratios.length : sharedCount);
  widened.set(trend);
  return viewsOf(regress(set, widened, ratios), set);
}

export function fitLinear(set: TrainingSet): LinearScale {
  const model = fitCoefficients(set);
  // Smoothing the loss shifts the quantile a little, so the intercepts are corrected.
  const shifts = columnQuantiles(errorsOf(model, set), set.coverage);
  return {
    kind: 'linear',
    featureMap: set.featureMap,
    fittedColumns: set.fittedColumns,
    constants: set.constants,
    floors: set.floors,
    ceilings: set.floors.map((floor, cost) =>
      Math.min(MAX_SCALE, HEADROOM * floor * Math.exp(maxAbs(columnOf(set.logTargets, cost)))),
    ),
    intercepts: model.intercepts.map((intercept, cost) => intercept + shifts[cost]),
    commonSlopes: model.commonSlopes.slice(),
    ownSlopes: model.ownSlopes.slice(),
    commonDepartures: model.commonDepartures.slice(),
    ownDepartures: model.ownDepartures.slice(),
  };
}

// Workloads for `decision`, whose calibration solves the problem once for each row.
import { normal, seededRandom } from '../../src/core/random.js';
import { dot } from '../../src/core/vector.js';
import { times } from '../experiment/samples.js';
import { leastSquaresModel } from './models.js';
import { type Entry, FEATURE_COUNT, normalFeatures, normals, sparse, type Workload } from './workloads.js';

const HOURS = 24;

/** A day's errors: each has a variance of 1, and keeps this share of the one before it. */
function driftingErrors(count: number, persistence: number, random: () => number): number[] {
  let error = normal(random);
  return times(count, () => (error = persistence * error + Math.sqrt(1 - persistence ** 2) * normal(random)));
}

/** Which of a day's 48 half hours to sell in. Each weighs 3, 5 or 7, and half of the total weight fits. */
export function binaryKnapsack(slotCount = 48): Workload {
  const random = seededRandom(0);
  const slots = times(slotCount, (slot) => {
    const weight = 3 + 2 * Math.floor(3 * random());
    const price = 45 + 15 * Math.sin((Math.PI * slot) / slotCount) + 40 * Math.exp(-((slot - 36) ** 2) / 8);
    return { weight, usualValue: weight * price, loadings: normals(FEATURE_COUNT, random) };
  });
  const weights = slots.map(({ weight }, slot): Entry => [0, slot, weight]);
  return {
    problem: {
      A: sparse([1, slotCount], weights),
      b: [2.5 * slotCount],
      relations: '<=',
      sense: 'max',
      upper: 1,
      integer: true,
    },
    methods: ['decision'],
    drawFeatures: normalFeatures,
    drawCosts(z, random) {
      const errors = driftingErrors(slotCount, 0.8, random);
      return slots.map(
        ({ usualValue, loadings }, slot) =>
          usualValue * (1 + 0.03 * dot(loadings, z) + 0.35 * Math.exp(z[0] / 4) * errors[slot]),
      );
    },
    fitPredictor: leastSquaresModel,
    rowCounts: { predictor: 300, scale: 300, calibration: 300 },
    connectionsPerWorker: 2,
    checkedCases: 6,
  };
}

/** A day's generation under a ramp limit. Once the load is known, peaking plant and shedding fill a gap, or a surplus is dumped. */
export function dispatch(scenarios = 50): Workload {
  const random = seededRandom(0);
  const [costs, limits, signs] = [
    [30, 150, 2000, 5],
    [null, 50, null, null],
    [1, 1, 1, -1],
  ];
  const rampCount = 2 * (HOURS - 1);
  const [rowCount, variableCount] = [HOURS + rampCount, costs.length * HOURS];
  const kindOf = (variable: number): number => Math.floor(variable / HOURS);
  const balances = times(variableCount, (variable): Entry => [
    variable % HOURS,
    variable,
    signs[kindOf(variable)],
  ]);
  const ramps = times(rampCount, (ramp): Entry[] => [
    [HOURS + ramp, ramp >> 1, ramp % 2 === 0 ? 1 : -1],
    [HOURS + ramp, (ramp >> 1) + 1, ramp % 2 === 0 ? -1 : 1],
  ]);
  const loadings = times(HOURS, (hour) =>
    times(
      FEATURE_COUNT,
      (feature) => 30 * Math.cos((2 * Math.PI * (feature % 3) * hour) / HOURS + feature) + 5 * normal(random),
    ),
  );
  const usualLoad = (hour: number): number =>
    1300 + 400 * Math.exp(-((hour - 9) ** 2) / 10) + 550 * Math.exp(-((hour - 18) ** 2) / 14);
  return {
    problem: {
      A: sparse([rowCount, variableCount], [...balances, ...ramps.flat()]),
      b: times(rowCount, (row) => (row < HOURS ? 0 : 120)),
      bMap: sparse(
        [rowCount, HOURS],
        times(HOURS, (hour): Entry => [hour, hour, 1]),
      ),
      relations: times(rowCount, (row) => (row < HOURS ? '=' : '<=')),
      sense: 'min',
      upper: times(variableCount, (variable) => limits[kindOf(variable)]),
      knownCosts: times(variableCount, (variable) => costs[kindOf(variable)]),
      recourse: times(variableCount, (variable) => variable >= HOURS),
    },
    methods: ['decision'],
    scenarios,
    drawFeatures: normalFeatures,
    drawCosts(z, random) {
      const errors = driftingErrors(HOURS, 0.9, random);
      return loadings.map(
        (row, hour) => usualLoad(hour) + dot(row, z) + 60 * Math.exp(z[0] / 4) * errors[hour],
      );
    },
    fitPredictor: leastSquaresModel,
    rowCounts: { predictor: 500, scale: 500, calibration: Math.max(560, 2 * scenarios) },
    connectionsPerWorker: 4,
    checkedCases: 16,
  };
}

import { expect, test } from 'vitest';
import { evaluateScale } from '../../src/core/scales/index.js';
import { tableOf } from '../../src/core/table.js';

// Scales written out by hand, with values worked by hand. A failure here means that calibrations already
// stored would answer differently.

const numbers = (...values) => Float64Array.from(values);

// z = (14, 1000) standardises to (2, 0), whose mean square is 2. The predictions are 2.1 and 1 times their
// units, so the own features are (log 2, log 1.55) and (0, 0).
const context = { z: numbers(14, 1000), prediction: numbers(-21, 5, 100) };
const summaries = [(2 - 1) / 2, Math.log(2) / 2, Math.log(Math.sqrt((2.1 ** 2 + 1) / 2) + 0.1)];

const linear = {
  kind: 'linear',
  featureMap: {
    inputSource: 'z',
    inputs: { centres: numbers(10, 7), spreads: numbers(2, 0) },
    predictionUnits: numbers(10, 1, 100),
    ownCosts: Int32Array.of(0, 2),
    summaries: { centres: numbers(1, 0, 0), spreads: numbers(2, 1, 1) },
  },
  fittedColumns: Int32Array.of(0, 2),
  constants: numbers(0, 9, 0),
  floors: numbers(0.5, 2),
  ceilings: numbers(1000, 1000),
  intercepts: numbers(1, 2),
  commonSlopes: numbers(0.2, 0.3, 0.4, 0.25, 9),
  ownSlopes: numbers(0.75, 2),
  commonDepartures: numbers(0, 0, 0, 0, 0, 0, 0, 0, -0.5, 0),
  ownDepartures: numbers(0.25, 9),
};
const shared = 0.2 * summaries[0] + 0.3 * summaries[1] + 0.4 * summaries[2] + 0.25 * 2;
const first = 0.5 * Math.exp(1 + shared) * 2 * 1.55 ** 2;
const last = 2 * Math.exp(2 + shared - 0.5 * 2);

function expectScales(scale, expected, at = context) {
  expect([...evaluateScale(scale, at)]).toEqual(expected.map((value) => expect.closeTo(value, 10)));
}

test('linear', () => expectScales(linear, [first, 9, last]));

test('linear stops at its floor and its ceiling', () => {
  expectScales({ ...linear, intercepts: numbers(-50, 50) }, [0.5, 9, 1000]);
});

test('linear with one target weighs the predictions by their units, and clips inputs at 8', () => {
  const overall = {
    ...linear,
    featureMap: { ...linear.featureMap, ownCosts: null, predictionUnits: numbers(3, 0, 4) },
    fittedColumns: Int32Array.of(0),
    constants: null,
    floors: numbers(1),
    intercepts: numbers(0),
    commonSlopes: numbers(0, 0, 1, 0.25, 0),
    commonDepartures: numbers(),
  };
  // ‖(5, 12)‖ / ‖(3, 4)‖ = 2.6.
  expectScales(overall, [2.7 * Math.exp(2)], { z: numbers(1e9, 0), prediction: numbers(5, 77, 12) });
});

test('mlp', () => {
  // The first unit gives 1 + log 2 and 1 for the two costs; the second is off.
  const network = {
    commonWeights: numbers(0, 0, 0, 1, 0, 0, 0, 0, -1, 0),
    ownWeights: numbers(1, 0, 0, 1),
    unitBiases: numbers(-1, 0),
    outputWeights: numbers(1, 9, 0.5, 9),
    outputBiases: numbers(-1, 0.25),
  };
  expectScales({ kind: 'mlp', linear, network }, [first * 2, 9, last * Math.exp(0.75)]);
});

test('boosted', () => {
  // The tree asks whether the first input is above 1, the position above 0.5, and the own size above 0.5.
  const trees = {
    depth: 3,
    splitFeatures: Int32Array.of(3, 5, 6),
    splitThresholds: numbers(1, 0.5, 0.5),
    leafValues: numbers(0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7),
  };
  expectScales({ kind: 'boosted', linear, trees }, [first * Math.exp(0.5), 9, last * Math.exp(0.3)]);
});

test('kernel', () => {
  // The anchors weigh 1, 0.75³ and 0, plus 0.1 each: 1.1, 0.52 and 0.1. The tail holds 0.3 of that, or 0.517.
  const neighbourhood = {
    coverage: 0.7,
    featureIndices: Int32Array.of(3),
    bandwidth: 2,
    anchors: tableOf([[2], [3], [-4]]),
    backgroundWeight: 0.3,
    sortedErrors: tableOf([
      [0.9, 0.4, -0.2],
      [0.6, 0.3, 0.1],
    ]),
    sortedAnchors: Uint16Array.of(2, 0, 1, 1, 2, 0),
  };
  expectScales({ kind: 'kernel', linear, neighbourhood }, [first * Math.exp(0.4), 9, last * Math.exp(0.6)]);
});

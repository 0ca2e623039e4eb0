import type { Example } from './operation.js';

// Every example works, as it stands, against `ptc serve --demo`.

/** Twenty days of the demo: rain and rush, then minutes by motorway, back roads and train. */
const DAYS = [
  [1.0, 0.56, 27.5, 35.9, 36.5],
  [0.0, 0.03, 19.5, 30.7, 36.6],
  [7.5, 0.36, 19.3, 36.7, 36.4],
  [0.0, 0.52, 22.1, 33.4, 36.2],
  [0.0, 0.65, 28.4, 33.3, 36.0],
  [4.1, 0.54, 44.2, 35.1, 37.7],
  [3.1, 0.33, 24.7, 39.5, 36.4],
  [5.8, 0.57, 25.2, 51.0, 37.9],
  [0.0, 0.59, 25.9, 35.5, 37.1],
  [9.3, 0.82, 37.8, 44.2, 36.6],
  [0.0, 0.9, 24.1, 47.9, 36.3],
  [0.3, 0.91, 26.2, 34.1, 36.6],
  [0.7, 0.35, 24.8, 32.0, 35.5],
  [5.6, 0.21, 24.2, 33.2, 37.4],
  [0.3, 0.42, 24.5, 32.1, 36.7],
  [0.0, 0.97, 40.9, 35.1, 41.0],
  [1.2, 0.8, 25.9, 39.8, 38.0],
  [3.1, 0.24, 26.6, 32.5, 36.5],
  [2.8, 0.85, 25.6, 38.8, 39.2],
  [0.0, 0.48, 23.7, 34.0, 35.5],
];

/** Twenty days of the bakery: temperature and weekend, then the bread, rolls and cakes that were wanted. */
const BAKERY_DAYS = [
  [5.4, 0, 116, 247, 31],
  [1.4, 0, 132, 291, 39],
  [23.3, 1, 131, 429, 72],
  [14.2, 1, 145, 399, 66],
  [25, 0, 111, 338, 42],
  [14.7, 0, 126, 286, 35],
  [21.4, 0, 100, 280, 33],
  [5.6, 0, 147, 279, 36],
  [10.6, 1, 163, 430, 75],
  [1.5, 1, 182, 421, 75],
  [9, 0, 129, 314, 36],
  [22.8, 0, 112, 309, 38],
  [12.7, 0, 131, 301, 40],
  [6.3, 0, 118, 246, 31],
  [12.1, 1, 150, 437, 77],
  [15.5, 0, 115, 278, 30],
  [9.6, 0, 121, 274, 33],
  [9, 1, 151, 439, 65],
  [10.3, 0, 137, 321, 44],
  [7.3, 1, 174, 513, 74],
];

const bakeryDays = {
  z: BAKERY_DAYS.map((day) => day.slice(0, 2)),
  costs: BAKERY_DAYS.map((day) => day.slice(2)),
};
const days = { z: DAYS.map((day) => day.slice(0, 2)), costs: DAYS.map((day) => day.slice(2)) };
const example = (summary: string, value: unknown): Example => ({ summary, value });

export const ONE_ROUTE = { A: [[1, 1, 1]], b: [1] };
export const WET_RUSH_HOUR = { calibration: 'commute', z: [4, 0.8], ...ONE_ROUTE };
export const DAYS_CSV = [
  'z_rain,z_rush,c_motorway,c_back_roads,c_train',
  ...DAYS.map((day) => day.join(',')),
  '',
].join('\n');
export const RESIDUALS_CSV = ['r_delay', ...DAYS.map((day) => (day[4] - 37).toFixed(1)), ''].join('\n');

export const examples = {
  solve: {
    wet: example('Motorway, back roads or train, on a wet rush hour', WET_RUSH_HOUR),
    dry: example('A dry, quiet day, with a stored problem and z by name', {
      calibration: 'commute',
      problem: 'one-route',
      z: { rain: 0, rush: 0.1 },
    }),
    surer: example('At 99% in place of 90%', { ...WET_RUSH_HOUR, coverage: 0.99 }),
    recorded: example('Recorded under an id, by which its outcome is reported', {
      ...WET_RUSH_HOUR,
      id: 'monday',
    }),
    demand: example('Bake enough of everything for a warm weekend day', {
      calibration: 'bakery',
      z: [22, 1],
    }),
  },
  batch: {
    days: example('Three days at once', {
      calibration: 'commute',
      problem: 'one-route',
      items: [{ z: [0, 0.1] }, { z: [1, 0.5] }, { z: [4, 0.8] }],
    }),
  },
  calibrate: {
    box: example('A box, from twenty days', {
      name: 'my-commute',
      coverage: 0.8,
      model: 'travel-time',
      ...days,
    }),
    decision: example('A tight bound for one problem', {
      name: 'my-commute',
      method: 'decision',
      coverage: 0.8,
      model: 'travel-time',
      problem: 'one-route',
      ...days,
    }),
    adaptive: example('For days in time order: it learns from each outcome', {
      name: 'my-daily-commute',
      adaptive: true,
      coverage: 0.8,
      model: 'travel-time',
      problem: 'one-route',
      ...days,
    }),
    recourse: example('A plan for uncertain demand, where a shortfall is bought in', {
      name: 'my-bakery',
      coverage: 0.8,
      model: 'bakery-demand',
      problem: 'bake-or-buy',
      ...bakeryDays,
    }),
    residuals: example('Residuals alone, with no model', {
      name: 'my-delays',
      scale: { kind: 'fixed', value: 1 },
      residuals: [9, 5, -8, 3, -2, -4, 1, 7, -6],
    }),
  },
  predict: {
    days: example('A dry day and a wet one', {
      z: [
        [0, 0.1],
        [4, 0.8],
      ],
    }),
  },
  problem: {
    route: example('Take exactly one of three routes', {
      ...ONE_ROUTE,
      integer: true,
      variableNames: ['motorway', 'back_roads', 'train'],
    }),
    demand: example('Order for a predicted demand, and pay more for a shortage', {
      A: [[1, 1]],
      relations: '>=',
      b: [0],
      bMap: [[1]],
      knownCosts: [2, 5],
      recourse: [false, true],
      variableNames: ['order', 'shortage'],
    }),
  },
  set: { wet: example('A wet rush hour', { z: [4, 0.8] }) },
  evaluate: { days: example('Twenty held-out days', { problem: 'one-route', ...days }) },
  observe: {
    costs: example('What every route took, on twenty days', {
      ids: DAYS.map((_, day) => `day-${day + 1}`),
      ...days,
    }),
    recorded: example('What came of the solve with the id monday', { ids: ['monday'], realised: [38.2] }),
    realised: example('Only what the chosen route took, for solves that had no id', {
      ids: ['tuesday', 'wednesday'],
      bounds: [41.9, 24.5],
      realised: [38.2, 20.1],
    }),
  },
  recalibrate: {
    staged: example('Stage a version on the observed days since the latest change', { activate: false }),
    window: example('Stage a version on the latest twenty', { window: 20, activate: false }),
  },
};

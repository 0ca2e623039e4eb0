import { seededRandom, type Random } from '../src/core/random.js';
import { leastSquaresModel, rounded, skewedError, textFile } from './demo-data.js';

const HEADER = 'z_rain,z_rush,c_motorway,c_back_roads,c_train';

interface Day {
  z: [rain: number, rush: number];
  minutes: number[];
}

/** Minutes, each as [on a dry quiet day, per mm/h of rain, per unit of rush]. */
interface Route {
  mean: [number, number, number];
  spread: [number, number, number];
}

/** The motorway is fastest on average in most weather, but far the least dependable in bad. */
const ROUTES: Route[] = [
  { mean: [20, 1.2, 9], spread: [0.8, 1.1, 6] },
  { mean: [31, 0.9, 7], spread: [1.2, 0.4, 2] },
  { mean: [36, 0.1, 1.5], spread: [1, 0.05, 0.6] },
];

/** The demo's files by path: a least-squares predictor, and two sets of days that it never saw. */
export function commuteFiles(): Record<string, Uint8Array> {
  const random = seededRandom(1);
  const [training, validation, test] = [2000, 1000, 300].map((count) =>
    Array.from({ length: count }, () => drawDay(random)),
  );
  return {
    'models/travel-time.onnx': leastSquaresModel(
      training.map(({ z }) => z),
      training.map(({ minutes }) => minutes),
    ),
    'demo/commute.csv': toCsv(validation),
    'demo/commute-test.csv': toCsv(test),
  };
}

function drawDay(random: Random): Day {
  const isDry = random() < 0.35;
  const rain = isDry ? 0 : rounded(10 * random() ** 2, 1);
  const rush = rounded(random(), 2);
  const today = ([base, perRain, perRush]: Route['mean']): number => base + perRain * rain + perRush * rush;
  const minutes = ROUTES.map(({ mean, spread }) =>
    rounded(today(mean) + today(spread) * skewedError(random), 1),
  );
  return { z: [rain, rush], minutes };
}

function toCsv(days: Day[]): Uint8Array {
  const lines = days.map(({ z: [rain, rush], minutes }) =>
    [rain.toFixed(1), rush.toFixed(2), ...minutes.map((value) => value.toFixed(1))].join(','),
  );
  return textFile([HEADER, ...lines]);
}

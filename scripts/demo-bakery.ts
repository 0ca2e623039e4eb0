import { type Random, seededRandom } from '../src/core/random.js';
import { leastSquaresModel, rounded, skewedError, textFile } from './demo-data.js';

const HEADER = 'z_temperature,z_weekend,c_bread,c_rolls,c_cakes';

/** Pieces sold, each as [on a weekday at 0 °C, per °C, more on a weekend], and their spread on a weekday. */
const GOODS = [
  { name: 'bread', mean: [130, -0.8, 40], spread: 10, cost: 1.1, boughtIn: 3.5, ovenShare: 3 },
  { name: 'rolls', mean: [260, 2, 160], spread: 26, cost: 0.15, boughtIn: 0.6, ovenShare: 0.5 },
  { name: 'cakes', mean: [30, 0.4, 35], spread: 6, cost: 2.4, boughtIn: 4.5, ovenShare: 4 },
];
const OVEN = 1150;

interface Day {
  z: [temperature: number, weekend: number];
  sold: number[];
}

/** The demo's files by path: a problem, a least-squares predictor, and two sets of days that it never saw. */
export function bakeryFiles(): Record<string, Uint8Array> {
  const random = seededRandom(2);
  const [training, validation, test] = [1000, 600, 300].map((count) =>
    Array.from({ length: count }, () => drawDay(random)),
  );
  const toCsv = (days: Day[]): Uint8Array =>
    textFile([HEADER, ...days.map(({ z, sold }) => [...z, ...sold].join(','))]);
  return {
    'demo/bakery.lp': problemFile(),
    'demo/bakery-demand.onnx': leastSquaresModel(
      training.map(({ z }) => z),
      training.map(({ sold }) => sold),
    ),
    'demo/bakery.csv': toCsv(validation),
    'demo/bakery-test.csv': toCsv(test),
  };
}

/** A busy day is busy for every good, and weekends are twice as hard to foresee. */
function drawDay(random: Random): Day {
  const z: Day['z'] = [rounded(28 * random(), 1), Number(random() < 2 / 7)];
  const crowd = skewedError(random);
  const sold = GOODS.map(({ mean: [base, perDegree, onWeekend], spread }) => {
    const error = (1 + z[1]) * spread * (0.8 * crowd + 0.6 * skewedError(random));
    return Math.max(0, Math.round(base + perDegree * z[0] + onWeekend * z[1] + error));
  });
  return { z, sold };
}

function problemFile(): Uint8Array {
  const terms = (term: (good: (typeof GOODS)[number]) => string): string => GOODS.map(term).join(' + ');
  return textFile([
    '\\ What to bake for tomorrow. Any shortfall is bought in from another bakery, at a higher price.',
    'Minimize',
    ` cost: ${terms(({ name, cost }) => `${cost} bake_${name}`)} + ${terms(({ name, boughtIn }) => `${boughtIn} buy_${name}`)}`,
    'Subject To',
    ...GOODS.map(({ name, mean }) => ` demand_${name}: bake_${name} + buy_${name} >= ${mean[0]}`),
    ` oven: ${terms(({ name, ovenShare }) => `${ovenShare} bake_${name}`)} <= ${OVEN}`,
    'End',
  ]);
}

import { readFileSync } from 'node:fs';
import { Matrix, solve } from 'ml-matrix';
import { expect, test } from 'vitest';
import { bakeryFiles } from '../../scripts/demo-bakery.js';
import { commuteFiles } from '../../scripts/demo-commute.js';
import { tableOf, toArrays } from '../../src/core/table.js';
import { load } from './models.js';

const committed = (path) => readFileSync(new URL(`../../${path}`, import.meta.url));

test('the committed demo is what `npm run demo:make` writes', () => {
  const files = { ...commuteFiles(), ...bakeryFiles() };
  expect(Object.keys(files)).toEqual([
    'models/travel-time.onnx',
    'demo/commute.csv',
    'demo/commute-test.csv',
    'demo/bakery.lp',
    'demo/bakery-demand.onnx',
    'demo/bakery.csv',
    'demo/bakery-test.csv',
  ]);
  for (const [path, bytes] of Object.entries(files)) expect(committed(path).equals(bytes), path).toBe(true);
});

test('the motorway is predicted fastest on both days, but a 90% box takes the train in a wet rush hour', async () => {
  const [MOTORWAY, TRAIN] = [0, 2];
  const predictor = await load(committed('models/travel-time.onnx'));
  const lines = committed('demo/commute.csv').toString().trim().split('\n').slice(1);
  const days = lines.map((line) => line.split(',').map(Number));
  const z = days.map((day) => day.slice(0, 2));
  const predictions = new Matrix(toArrays(await predictor.predictRows(tableOf(z))));
  const errors = new Matrix(days.map((day) => day.slice(2))).sub(predictions).abs().to2DArray();

  const widths = solve(
    new Matrix(z.slice(0, 500).map((row) => [1, ...row])),
    new Matrix(errors.slice(0, 500)),
  );
  const widthsAt = (row) => new Matrix([[1, ...row]]).mmul(widths).getRow(0);
  const scores = z.map((row, day) =>
    Math.max(...widthsAt(row).map((width, route) => errors[day][route] / width)),
  );
  const eta = scores.slice(500).sort((a, b) => a - b)[Math.ceil(0.9 * 501) - 1];

  const fastest = (minutes) => minutes.indexOf(Math.min(...minutes));
  const choices = async (row) => {
    const predicted = [...(await predictor.predictRow(Float64Array.from(row)))];
    return {
      predicted: fastest(predicted),
      robust: fastest(widthsAt(row).map((width, route) => predicted[route] + eta * width)),
    };
  };
  expect(await choices([0, 0.1])).toEqual({ predicted: MOTORWAY, robust: MOTORWAY });
  expect(await choices([4, 0.8])).toEqual({ predicted: MOTORWAY, robust: TRAIN });
});

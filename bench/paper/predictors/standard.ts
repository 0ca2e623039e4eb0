import { mean, norm } from '../../../src/core/vector.js';
import type { Rows } from '../../experiment/api.js';
import type { Samples } from '../../experiment/samples.js';

// The predictors stand in for those that a user brings: the service fits none.

export type Predictor = (z: number[]) => number[];
export type Trainer = (train: Samples) => Predictor;

export interface Moments {
  centres: number[];
  spreads: number[];
}

export function momentsOf(rows: Rows): Moments {
  const centres = rows[0].map((_, column) => mean(rows.map((row) => row[column])));
  const spreads = centres.map(
    (centre, column) => norm(rows.map((row) => row[column] - centre)) / Math.sqrt(rows.length) || 1,
  );
  return { centres, spreads };
}

export function standardised(row: number[], { centres, spreads }: Moments): number[] {
  return row.map((value, column) => (value - centres[column]) / spreads[column]);
}

/** Lets a trainer see features and costs with mean 0 and variance 1. */
export function onStandardScale(train: Trainer): Trainer {
  return ({ z, costs }) => {
    const [inputs, outputs] = [momentsOf(z), momentsOf(costs)];
    const predict = train({
      z: z.map((row) => standardised(row, inputs)),
      costs: costs.map((row) => standardised(row, outputs)),
    });
    return (row) =>
      predict(standardised(row, inputs)).map((value, i) => outputs.centres[i] + outputs.spreads[i] * value);
  };
}

export function meanSquaredError(predictions: Rows, costs: Rows): number {
  return mean(predictions.flatMap((row, index) => row.map((value, i) => (value - costs[index][i]) ** 2)));
}

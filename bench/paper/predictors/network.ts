import { normal, seededRandom } from '../../../src/core/random.js';
import { addScaled, dot } from '../../../src/core/vector.js';
import { times } from '../../experiment/samples.js';
import { onStandardScale } from './standard.js';

const UNITS = 32;
const STEPS = 4000;
const BATCH = 32;
const LEARNING_RATE = 0.01;

/** One unit's weights, the last being its bias, with Adam's state. */
interface Unit {
  weights: Float64Array;
  gradient: Float64Array;
  momentum: Float64Array;
  energy: Float64Array;
}

function adamStep({ weights, gradient, momentum, energy }: Unit, step: number): void {
  const rate = (LEARNING_RATE * (1 - step / STEPS) * Math.sqrt(1 - 0.999 ** step)) / (1 - 0.9 ** step);
  for (let i = 0; i < weights.length; i++) {
    momentum[i] += 0.1 * (gradient[i] - momentum[i]);
    energy[i] += 0.001 * (gradient[i] * gradient[i] - energy[i]);
    weights[i] -= (rate * momentum[i]) / (Math.sqrt(energy[i]) + 1e-8);
  }
  gradient.fill(0);
}

/** One hidden layer of ReLU units, fitted to the squared error by Adam. */
export const neuralNetwork = onStandardScale(({ z, costs }) => {
  const random = seededRandom(0);
  const layer = (size: number, inputs: number): Unit[] =>
    times(size, () => ({
      weights: new Float64Array(inputs + 1).map(() => (0.5 * normal(random)) / Math.sqrt(inputs)),
      gradient: new Float64Array(inputs + 1),
      momentum: new Float64Array(inputs + 1),
      energy: new Float64Array(inputs + 1),
    }));
  const [hidden, outputs] = [layer(UNITS, z[0].length), layer(costs[0].length, UNITS)];
  const activations = new Float64Array(UNITS + 1).fill(1);
  const inputOf = (row: number[]): Float64Array => Float64Array.from([...row, 1]);
  const forward = (input: Float64Array): number[] => {
    hidden.forEach(({ weights }, unit) => (activations[unit] = Math.max(0, dot(weights, input))));
    return outputs.map(({ weights }) => dot(weights, activations));
  };

  const inputs = z.map(inputOf);
  const pulls = new Float64Array(UNITS);
  for (let step = 1; step <= STEPS; step++) {
    for (let draw = 0; draw < BATCH; draw++) {
      const row = Math.floor(random() * z.length);
      pulls.fill(0);
      forward(inputs[row]).forEach((prediction, cost) => {
        const error = prediction - costs[row][cost];
        addScaled(outputs[cost].gradient, error, activations);
        addScaled(pulls, error, outputs[cost].weights);
      });
      hidden.forEach(({ gradient }, unit) => {
        if (activations[unit] > 0) addScaled(gradient, pulls[unit], inputs[row]);
      });
    }
    for (const unit of [...hidden, ...outputs]) adamStep(unit, step);
  }
  return (row) => forward(inputOf(row));
});

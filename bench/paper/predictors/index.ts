import { gradientBoosting } from './boosting.js';
import { kernelRidge } from './kernel-ridge.js';
import { linearRegression } from './linear.js';
import { neuralNetwork } from './network.js';
import type { Trainer } from './standard.js';

/** The paper's four families of predictor. */
export const TRAINERS = {
  Linear: linearRegression,
  'Kernel ridge': kernelRidge,
  Boosting: gradientBoosting,
  'Neural network': neuralNetwork,
} satisfies Record<string, Trainer>;

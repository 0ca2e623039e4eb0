import type { Feature } from '../core/features.js';
import { checkLimit, type Limits } from '../core/limits.js';
import { seededRandom } from '../core/random.js';
import { invalid, quoted } from '../core/refusal.js';
import { maxAbs } from '../core/vector.js';
import type { Categories } from './categories.js';
import { DECLARE_FEATURES, type InputLayout, inputPerFeature } from './inputs.js';
import { joinRows, type Runner } from './runner.js';
import { blamedNode } from './session.js';

/** What running a model on trial rows showed. Its declared shapes cannot be trusted for either fact. */
export interface ProbeResult {
  costCount: number;
  /** Whether a batch gave the same predictions as its rows did alone. */
  batches: boolean;
  /** A row that it ran on. */
  acceptedRow: Feature[];
}

interface Trial {
  z: Feature[];
  /** The whole output: for a fixed batch, that of as many copies of z. */
  output: Float32Array | Float64Array;
}

/** The features' units are unknown, and a tree is flat away from its data, so trial rows vary in size. */
const TRIAL_SIZES = [0, 1, 1, -1, 3, 10, 100, 1000];
const REPEATS = 3;

export async function probe(runner: Runner, categories: Categories, limits: Limits): Promise<ProbeResult> {
  const trials = await runTrials(runner, categories, limits);
  const rowsPerRun = runner.layout.fixedRows ?? 1;
  const size = trials[0].output.length;
  if (size === 0 || trials.some(({ output }) => output.length !== size)) {
    throw invalid(
      'model_output_unsupported',
      'model',
      `The model's output ${quoted(runner.output)} is empty, or its size depends on z. Export it with one value per cost.`,
    );
  }
  await checkRepeatable(runner, trials);

  const costCount = size / rowsPerRun;
  const acceptedRow = trials[0].z;
  if (runner.layout.fixedRows === 1) return { costCount, batches: false, acceptedRow };
  const agrees = Number.isInteger(costCount) && (await batchAgrees(runner, trials, costCount));
  if (!agrees && rowsPerRun > 1) {
    throw invalid(
      'model_input_unsupported',
      'model',
      `The model takes exactly ${rowsPerRun} rows, and does not predict each one apart from the others. Export it in evaluation mode, with a first dimension that is dynamic or 1.`,
    );
  }
  // Agreement shows nothing where every trial gave the same prediction, or none that is finite.
  const finite = trials.filter(({ output }) => output.every(Number.isFinite));
  const telling = finite.some(({ output }) => !sameBits(output, finite[0].output));
  return { costCount, batches: agrees && telling, acceptedRow };
}

/** Equal but for the rounding that comes of summing in another order. */
export function agree(alone: ArrayLike<number>, batched: ArrayLike<number>): boolean {
  const values = Float64Array.from(alone);
  const largest = maxAbs(values.filter(Number.isFinite));
  return values.every(
    (value, cost) =>
      Object.is(value, batched[cost]) ||
      (Number.isFinite(value) && Math.abs(value - batched[cost]) <= 1e-5 * Math.abs(value) + 1e-5 * largest),
  );
}

/** A model may reject some made-up rows, as a lookup table does; one that runs is enough. */
async function runTrials(runner: Runner, categories: Categories, limits: Limits): Promise<Trial[]> {
  const trials: Trial[] = [];
  let failure: unknown;
  for (const z of trialRows(runner.layout, categories)) {
    const output = await runner.run(z).catch((error: unknown) => void (failure = error));
    if (!output) continue;
    checkLimit(limits, 'costs', output.length / (runner.layout.fixedRows ?? 1), 'model');
    trials.push({ z, output });
  }
  if (trials.length > 0) return trials;

  const shapeless = runner.layout.inputs.some(({ rowShape }) => rowShape.length === 0);
  const cure = shapeless
    ? `It may not say how many features it takes. ${DECLARE_FEATURES}`
    : "Check that its declared input shape is the real one, and export encoders with handle_unknown='ignore'.";
  throw invalid(
    'model_run_failed',
    'model',
    `The model failed on every trial row${blamedNode(failure)}. ${cure}`,
  );
}

function trialRows(layout: InputLayout, categories: Categories): Feature[][] {
  const random = seededRandom(0);
  const elements = inputPerFeature(layout).map(({ element }) => element);
  const madeUp = (valueOf: () => number): Feature[] =>
    elements.map((element) => {
      const value = valueOf();
      if (element.holds(0.5)) return value;
      // An integer input is often an index into a short table, so it stays small.
      const small = Math.min(1, Math.round(Math.abs(value)));
      return element.holds(small) ? small : String(small);
    });
  const rows = [...TRIAL_SIZES.map((size) => madeUp(() => size * random())), madeUp(() => 1)];
  if (!categories.some(Boolean)) return rows;
  const withCategories = rows.map((row, trial) =>
    row.map((value, feature) => {
      const category = categories[feature]?.[trial % categories[feature].length];
      return category !== undefined && elements[feature].holds(category) ? category : value;
    }),
  );
  // The categories may have been traced to the wrong features, so the rows without them are tried too.
  return [...withCategories, ...rows];
}

async function checkRepeatable(runner: Runner, trials: Trial[]): Promise<void> {
  for (let repeat = 0; repeat < REPEATS; repeat++) {
    for (const { z, output } of trials) {
      const again = await runner.run(z).catch(() => undefined);
      if (again && sameBits(output, again)) continue;
      throw invalid(
        'model_not_repeatable',
        'model',
        'The model gives different predictions for the same z, so no calibration would hold for it. ' +
          'Export it without dropout or sampling: model.eval() in PyTorch, training=False in Keras.',
      );
    }
  }
}

async function batchAgrees(runner: Runner, trials: Trial[], costCount: number): Promise<boolean> {
  const rowsPerRun = runner.layout.fixedRows ?? trials.length;
  for (let first = 0; first < trials.length; first += rowsPerRun) {
    const batch = trials.slice(first, first + rowsPerRun);
    const together = await runner.run(joinRows(batch.map(({ z }) => z))).catch(() => undefined);
    if (together?.length !== rowsPerRun * costCount) return false;
    const same = batch.every(({ output }, row) =>
      agree(output.subarray(0, costCount), together.subarray(row * costCount)),
    );
    if (!same) return false;
  }
  return true;
}

export function sameBits(first: Float32Array | Float64Array, second: Float32Array | Float64Array): boolean {
  return first.length === second.length && first.every((value, index) => Object.is(value, second[index]));
}

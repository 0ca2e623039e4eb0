import { normal, seededRandom, shuffled } from '../random.js';
import { rowOf } from '../table.js';
import { range } from '../vector.js';
import { OWN_COUNT, type Features } from './features.js';
import { pinballGradient, smoothingWidth, smoothPinball } from './pinball.js';
import { contextVaries, type TrainingSet } from './training.js';

/** One layer of ReLU units, run for each cost on the common features and that cost's own. */
export interface Network {
  /** Units × common features, row-major. */
  commonWeights: Float64Array;
  /** Units × OWN_COUNT. */
  ownWeights: Float64Array;
  unitBiases: Float64Array;
  /** Costs × units. */
  outputWeights: Float64Array;
  outputBiases: Float64Array;
}

/** In training, the output weights are a shared row plus each cost's departure, which learns more slowly. */
interface Parameters extends Network {
  sharedOutputWeights: Float64Array;
}

const UNIT_COUNT = 16;
const BATCH_ROWS = 32;
const LEARNING_RATE = 0.01;
const CHECKS = 20;
const PATIENCE = 6;
const MAX_STEPS_PER_CHECK = 100;
const MIN_STEPS_PER_CHECK = 25;
/** Rows × (costs + features) that training reads between two checks. */
const VALUES_PER_CHECK = 80_000;
const VALIDATION_SHARE = 0.2;
/** The trained weights are a running average with this decay, which takes out the noise of the batches. */
const AVERAGING = 0.95;

/** What each unit receives from the common features, which is the same for all costs. */
function commonInputs({ commonWeights, unitBiases }: Network, common: Float64Array): Float64Array {
  const inputs = unitBiases.slice();
  for (let unit = 0; unit < inputs.length; unit++) {
    let total = inputs[unit];
    for (let i = 0; i < common.length; i++) total += commonWeights[unit * common.length + i] * common[i];
    inputs[unit] = total;
  }
  return inputs;
}

export function addNetwork(network: Network, { common, own }: Features, logs: Float64Array): void {
  const { ownWeights, outputWeights, outputBiases } = network;
  const inputs = commonInputs(network, common);
  for (let cost = 0; cost < logs.length; cost++) {
    const first = own.length > 0 ? own[OWN_COUNT * cost] : 0;
    const second = own.length > 0 ? own[OWN_COUNT * cost + 1] : 0;
    let total = outputBiases[cost];
    for (let unit = 0; unit < inputs.length; unit++) {
      const input =
        inputs[unit] + ownWeights[OWN_COUNT * unit] * first + ownWeights[OWN_COUNT * unit + 1] * second;
      // ReLU without a branch, which the processor would mispredict half of the time.
      total += outputWeights[cost * inputs.length + unit] * 0.5 * (input + Math.abs(input));
    }
    logs[cost] += total;
  }
}

/** Adds one row's gradient, given the loss's slope in each output. */
function backpropagate(
  network: Network,
  { common, own }: Features,
  slopes: Float64Array,
  gradient: Parameters,
): void {
  const inputs = commonInputs(network, common);
  for (let cost = 0; cost < slopes.length; cost++) gradient.outputBiases[cost] += slopes[cost];
  for (let unit = 0; unit < UNIT_COUNT; unit++) {
    const firstWeight = network.ownWeights[OWN_COUNT * unit];
    const secondWeight = network.ownWeights[OWN_COUNT * unit + 1];
    let toShared = 0;
    let toInput = 0;
    let toFirst = 0;
    let toSecond = 0;
    for (let cost = 0; cost < slopes.length; cost++) {
      const first = own.length > 0 ? own[OWN_COUNT * cost] : 0;
      const second = own.length > 0 ? own[OWN_COUNT * cost + 1] : 0;
      const input = inputs[unit] + firstWeight * first + secondWeight * second;
      const slope = slopes[cost] * Number(input > 0);
      gradient.outputWeights[cost * UNIT_COUNT + unit] += slope * input;
      toShared += slope * input;
      const inputSlope = slope * network.outputWeights[cost * UNIT_COUNT + unit];
      toInput += inputSlope;
      toFirst += inputSlope * first;
      toSecond += inputSlope * second;
    }
    gradient.sharedOutputWeights[unit] += toShared;
    gradient.unitBiases[unit] += toInput;
    gradient.ownWeights[OWN_COUNT * unit] += toFirst;
    gradient.ownWeights[OWN_COUNT * unit + 1] += toSecond;
    for (let i = 0; i < common.length; i++)
      gradient.commonWeights[unit * common.length + i] += toInput * common[i];
  }
}

function viewsOf(vector: Float64Array, set: TrainingSet): Parameters {
  let end = 0;
  const take = (count: number): Float64Array => vector.subarray(end, (end += count));
  return {
    commonWeights: take(UNIT_COUNT * set.common.columnCount),
    ownWeights: take(UNIT_COUNT * OWN_COUNT),
    unitBiases: take(UNIT_COUNT),
    sharedOutputWeights: take(UNIT_COUNT),
    outputWeights: take(UNIT_COUNT * set.floors.length),
    outputBiases: take(set.floors.length),
  };
}

function networkOf(vector: Float64Array, set: TrainingSet): Network {
  const views = viewsOf(vector, set);
  const outputWeights = views.outputWeights.slice();
  for (let i = 0; i < outputWeights.length; i++)
    outputWeights[i] += views.sharedOutputWeights[i % UNIT_COUNT];
  return {
    commonWeights: views.commonWeights.slice(),
    ownWeights: views.ownWeights.slice(),
    unitBiases: views.unitBiases.slice(),
    outputWeights,
    outputBiases: views.outputBiases.slice(),
  };
}

/** Kingma and Ba's Adam. The function it returns takes one step, moving `point` in place. */
function adam(point: Float64Array, rates: Float64Array): (gradient: Float64Array) => void {
  const means = new Float64Array(point.length);
  const squares = new Float64Array(point.length);
  let step = 0;
  return (gradient) => {
    step++;
    const unbias = Math.sqrt(1 - 0.99 ** step) / (1 - 0.9 ** step);
    for (let i = 0; i < point.length; i++) {
      means[i] += 0.1 * (gradient[i] - means[i]);
      squares[i] += 0.01 * (gradient[i] * gradient[i] - squares[i]);
      point[i] -= (rates[i] * unbias * means[i]) / (Math.sqrt(squares[i]) + 1e-3);
    }
  };
}

/** Starts from an output of 0, and keeps the weights that do best on rows set aside. */
export function fitNetwork(set: TrainingSet): Network {
  const { features, logTargets, coverage } = set;
  const { rowCount, columnCount: costCount } = logTargets;
  const commonCount = set.common.columnCount;
  const random = seededRandom(set.seed);
  const width = 2 * smoothingWidth(logTargets.values);

  const point = new Float64Array(UNIT_COUNT * (commonCount + OWN_COUNT + 2 + costCount) + costCount);
  const { commonWeights, ownWeights, unitBiases } = viewsOf(point, set);
  for (const weights of [commonWeights, ownWeights, unitBiases]) {
    weights.set(weights.map(() => (0.3 * normal(random)) / Math.sqrt(commonCount)));
  }
  const rates = new Float64Array(point.length).fill(LEARNING_RATE);
  viewsOf(rates, set).outputWeights.fill(LEARNING_RATE / Math.sqrt(costCount));
  viewsOf(rates, set).outputBiases.fill(LEARNING_RATE / Math.sqrt(costCount));
  const descend = adam(point, rates);

  const rowsPerCheck = VALUES_PER_CHECK / (costCount + commonCount);
  const validationCount = Math.floor(Math.min(VALIDATION_SHARE * rowCount, Math.max(50, rowsPerCheck)));
  const trainRows = range(rowCount).subarray(validationCount);
  const batchRows = Math.min(BATCH_ROWS, trainRows.length, Math.ceil(rowsPerCheck / MIN_STEPS_PER_CHECK));
  const stepsPerCheck = Math.max(
    MIN_STEPS_PER_CHECK,
    Math.min(MAX_STEPS_PER_CHECK, Math.min(rowsPerCheck, trainRows.length) / batchRows),
  );

  const outputs = new Float64Array(costCount);
  const validationLoss = (network: Network): number => {
    let loss = 0;
    for (let row = 0; row < validationCount; row++) {
      addNetwork(network, features[row], outputs.fill(0));
      const targets = rowOf(logTargets, row);
      for (let cost = 0; cost < costCount; cost++)
        loss += smoothPinball(targets[cost] - outputs[cost], coverage, width);
    }
    return loss;
  };

  const gradient = new Float64Array(point.length);
  const gradientViews = viewsOf(gradient, set);
  const averaged = point.slice();
  let queue: Int32Array = new Int32Array(0);
  const trainOneBatch = (): void => {
    if (queue.length < batchRows) queue = shuffled(trainRows, random);
    const network = networkOf(point, set);
    gradient.fill(0);
    for (const row of queue.subarray(0, batchRows)) {
      addNetwork(network, features[row], outputs.fill(0));
      for (let cost = 0; cost < costCount; cost++) {
        outputs[cost] = -pinballGradient(
          logTargets.values[row * costCount + cost] - outputs[cost],
          coverage,
          width,
        );
      }
      backpropagate(network, features[row], outputs, gradientViews);
    }
    queue = queue.subarray(batchRows);
    descend(gradient);
    for (let i = 0; i < point.length; i++) averaged[i] += (1 - AVERAGING) * (point[i] - averaged[i]);
  };

  const untrained = networkOf(point, set);
  if (!contextVaries(set)) return untrained;
  let best = { network: untrained, loss: validationLoss(untrained), check: 0 };
  for (let check = 1; check <= CHECKS && check <= best.check + PATIENCE; check++) {
    for (let step = 0; step < stepsPerCheck; step++) trainOneBatch();
    const network = networkOf(averaged, set);
    const loss = validationLoss(network);
    if (loss < best.loss) best = { network, loss, check };
  }
  return best.network;
}

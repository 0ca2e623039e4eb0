import { checkLimit, type Limits } from '../core/limits.js';
import type { Table } from '../core/table.js';
import { checkFileKind } from './file-kind.js';
import { readInputLayout } from './inputs.js';
import { OnnxPredictor } from './onnx-predictor.js';
import { checkDeclaredSize, chooseOutput } from './outputs.js';
import { probe } from './probe.js';
import { createRunner } from './runner.js';
import { openSession } from './session.js';

/** Callers check the width of z, and that predictions are finite. */
export interface Predictor {
  featureCount: number;
  costCount: number;
  /** In the order in which a row of z fills them. */
  inputNames: string[];
  /** The name of the output that holds the costs. */
  output: string;
  /** Whether its rows take long enough to hold up other requests. */
  readonly isSlow: boolean;
  /**
   * The answer repeats to the bit. `path` names the row in a refusal. The row runs alone unless `mayShare`, which lets
   * it join others while checks show that to change nothing.
   */
  predictRow(z: Float64Array, path?: string, mayShare?: boolean): Promise<Float64Array>;
  /** Agrees with `predictRow` up to rounding. */
  predictRows(z: Table): Promise<Table>;
  /** Frees the model once the predictions under way have finished. */
  release(): Promise<void>;
}

export interface PredictorOptions {
  output?: string;
  limits: Limits;
}

/** Loads an ONNX model and finds its sizes by running it, or refuses it with the reason. */
export async function loadPredictor(bytes: Uint8Array, options: PredictorOptions): Promise<Predictor> {
  const { limits } = options;
  checkLimit(limits, 'modelBytes', bytes.length, 'model');
  checkFileKind(bytes);
  const session = await openSession(bytes);
  try {
    const output = chooseOutput(session.outputMetadata, options.output);
    const layout = readInputLayout(session.inputMetadata, limits);
    checkDeclaredSize(output, layout.fixedRows ?? 1, limits);
    const runner = await createRunner(session, layout, output.name);
    return new OnnxPredictor(runner, await probe(runner, limits), limits);
  } catch (error) {
    await session.release();
    throw error;
  }
}

import { checkLimit, type Limits } from '../core/limits.js';
import { readCategories } from './categories.js';
import { checkFileKind } from './file-kind.js';
import { readInputLayout } from './inputs.js';
import { Predictor } from './predictor.js';
import { checkDeclaredSize, chooseOutput } from './outputs.js';
import { probe } from './probe.js';
import { createRunner } from './runner.js';
import { openSession } from './session.js';

export type { Predictor };

/** Loads an ONNX model and finds its sizes by running it, or refuses it with the reason. */
export async function loadPredictor(
  bytes: Uint8Array,
  options: { output?: string; limits: Limits },
): Promise<Predictor> {
  const { limits } = options;
  checkLimit(limits, 'modelBytes', bytes.length, 'model');
  checkFileKind(bytes);
  const session = await openSession(bytes);
  try {
    const output = chooseOutput(session.outputMetadata, options.output);
    const layout = readInputLayout(session.inputMetadata, limits);
    checkDeclaredSize(output, layout.fixedRows ?? 1, limits);
    const runner = await createRunner(session, layout, output.name);
    const categories = readCategories(bytes, layout);
    return new Predictor(runner, await probe(runner, categories, limits), categories, limits);
  } catch (error) {
    await session.release();
    throw error;
  }
}

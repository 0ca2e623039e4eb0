import type { InferenceSession } from 'onnxruntime-node';
import { checkLimit, type Limits } from '../core/limits.js';
import { invalid, quoted, type Refusal } from '../core/refusal.js';

type Output = InferenceSession.ValueMetadata;
type TensorOutput = InferenceSession.TensorValueMetadata;

const NAMES_SHOWN = 10;

/** The output that holds the costs: the one asked for, or the only one that can. */
export function chooseOutput(outputs: readonly Output[], requested: string | undefined): TensorOutput {
  const candidates = outputs.filter(isFloatTensor);
  if (candidates.length === 0) {
    if (outputs.some(isLabel)) throw classifier('');
    throw invalid(
      'model_output_unsupported',
      'model',
      'The model has no float32 or float64 tensor among its outputs. Export it in float32, with the costs as one tensor.',
    );
  }
  if (requested !== undefined) {
    const chosen = candidates.find(({ name }) => name === requested);
    if (chosen) return chosen;
    throw invalid(
      'model_output_unknown',
      'output',
      `The model has no float output named ${quoted(requested)}. It has ${listed(candidates)}.`,
    );
  }
  if (isLabel(outputs[0])) {
    throw classifier(` If ${listed(candidates)} does hold costs, name it with ?output=.`);
  }
  if (candidates.length > 1) {
    throw invalid(
      'model_output_ambiguous',
      'output',
      `The model has several float outputs: ${listed(candidates)}. Name the one that holds the costs with ?output=, or export them joined into one.`,
    );
  }
  return candidates[0];
}

/** Declared sizes may be wrong, but a model that announces an absurd one is not run to find out. */
export function checkDeclaredSize(output: TensorOutput, rowsPerRun: number, limits: Limits): void {
  const size = output.shape.filter((each) => typeof each === 'number').reduce((a, b) => a * b, 1);
  checkLimit(limits, 'costs', size / rowsPerRun, 'model');
  checkLimit(limits, 'cells', size, 'model');
}

function isFloatTensor(output: Output): output is TensorOutput {
  return output.isTensor && (output.type === 'float32' || output.type === 'float64');
}

function isLabel(output: Output): boolean {
  return output.isTensor && !output.type.startsWith('float');
}

function classifier(alternative: string): Refusal {
  return invalid(
    'model_is_classifier',
    'model',
    `The model looks like a classifier: it gives a label, not costs. Export a regressor, with a float output.${alternative}`,
  );
}

function listed(outputs: readonly Output[]): string {
  const names = outputs.slice(0, NAMES_SHOWN).map(({ name }) => quoted(name));
  return names.join(', ') + (outputs.length > NAMES_SHOWN ? ', …' : '');
}

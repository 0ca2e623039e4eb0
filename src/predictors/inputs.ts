import type { InferenceSession, Tensor } from 'onnxruntime-node';
import { checkLimit, type Limits } from '../core/limits.js';
import { invalid, quoted, type Refusal } from '../core/refusal.js';
import { ELEMENT_TYPES, type ElementType } from './element-types.js';

/** One input of the model, which takes the next `width` features of z. */
export interface Input {
  name: string;
  type: Tensor.Type;
  element: ElementType;
  /** The size of its batch dimension, if it has one. */
  batch: number | 'any' | 'none';
  /** Its shape without the batch dimension. */
  rowShape: number[];
  width: number;
}

export interface InputLayout {
  inputs: Input[];
  featureCount: number;
  /** How many rows every run must have, or null for any number. */
  fixedRows: number | null;
}

export const DECLARE_FEATURES =
  'Export it with only the first dimension dynamic: FloatTensorType([None, n]) in skl2onnx, ' +
  "dynamic_axes={'z': {0: 'rows'}} in PyTorch.";

export function readInputLayout(
  metadata: readonly InferenceSession.ValueMetadata[],
  limits: Limits,
): InputLayout {
  if (metadata.length === 0)
    throw badInput('The model has no inputs. Export it with the features as its input.');
  const inputs = metadata.map(readInput);
  const featureCount = inputs.reduce((total, { width }) => total + width, 0);
  checkLimit(limits, 'features', featureCount, 'model');

  const sizes = new Set(inputs.flatMap(({ batch }) => (batch === 'any' ? [] : batch === 'none' ? 1 : batch)));
  if (sizes.size > 1) {
    throw badInput(`The model's inputs disagree on how many rows they take. ${DECLARE_FEATURES}`);
  }
  const [fixedRows = null] = sizes;
  checkLimit(limits, 'rows', fixedRows ?? 1, 'model');
  checkLimit(limits, 'cells', (fixedRows ?? 1) * featureCount, 'model');
  return { inputs, featureCount, fixedRows };
}

/** The input that takes each feature. */
export function inputPerFeature({ inputs }: InputLayout): Input[] {
  return inputs.flatMap((input) => Array.from({ length: input.width }, () => input));
}

function readInput(metadata: InferenceSession.ValueMetadata): Input {
  const subject = `The model's input ${quoted(metadata.name)}`;
  if (!metadata.isTensor) {
    throw badInput(
      `${subject} is a map or a sequence. Export it with a float tensor as its input, without DictVectorizer.`,
    );
  }
  const { name, type, shape } = metadata;
  const element = ELEMENT_TYPES[type];
  if (!element) throw badInput(`${subject} is ${type}, which is not supported. Export the model in float32.`);

  const batch = batchOf(shape);
  const rowShape = batch === 'none' ? [...shape] : shape.slice(1);
  if (!rowShape.every((size) => typeof size === 'number')) {
    throw badInput(`${subject} does not say how many features it takes. ${DECLARE_FEATURES}`);
  }
  if (shape.includes(0)) throw badInput(`${subject} has a dimension of size 0. ${DECLARE_FEATURES}`);
  return {
    name,
    type,
    element,
    batch,
    rowShape,
    width: rowShape.reduce((product, size) => product * size, 1),
  };
}

/** A scalar, or a vector of fixed length, is one row; otherwise the first dimension counts rows. */
function batchOf(shape: readonly (number | string)[]): Input['batch'] {
  const [first] = shape;
  if (typeof first === 'string') return 'any';
  return shape.length < 2 ? 'none' : first;
}

function badInput(message: string): Refusal {
  return invalid('model_input_unsupported', 'model', message);
}

import type { Feature } from '../core/features.js';
import type { InputLayout } from './inputs.js';
import { Message } from './wire.js';

// Field numbers of onnx.proto.
const GRAPH = 7;
const [NODE, INITIALIZER] = [1, 5];
const [INPUT, OUTPUT, OPERATOR, ATTRIBUTE] = [1, 2, 4, 5];
const [ATTRIBUTE_NAME, TENSOR, INTEGERS, TEXTS] = [1, 5, 8, 9];
const [DATA_TYPE, INT64_DATA, TENSOR_NAME, RAW_DATA] = [2, 7, 8, 9];
const INT64 = 7;

const ENCODER = 'OneHotEncoder';

/** For each feature, the categories of the one-hot encoder that it reaches, if it reaches one. */
export type Categories = (Feature[] | undefined)[];

function attributeOf(node: Message, name: string): Message | undefined {
  return node
    .bytes(ATTRIBUTE)
    .map((bytes) => new Message(bytes, [ATTRIBUTE_NAME, TENSOR, INTEGERS, TEXTS]))
    .find((attribute) => attribute.texts(ATTRIBUTE_NAME)[0] === name);
}

function indicesIn(bytes: Uint8Array | undefined): number[] | undefined {
  const tensor = bytes && new Message(bytes, [DATA_TYPE, INT64_DATA, RAW_DATA]);
  if (tensor?.integers(DATA_TYPE)[0] !== INT64) return undefined;
  const [raw] = tensor.bytes(RAW_DATA);
  return raw
    ? Array.from(new BigInt64Array(Uint8Array.from(raw).buffer), Number)
    : tensor.integers(INT64_DATA);
}

/**
 * Follows each feature through the nodes that join and pick columns. Any other node is taken to keep the columns of
 * its first input. That may be wrong, so the result serves only to make trial rows and to word a refusal.
 */
export function readCategories(bytes: Uint8Array, { inputs, featureCount }: InputLayout): Categories {
  const categories: Categories = Array.from({ length: featureCount }, () => undefined);
  if (!Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).includes(ENCODER)) return categories;
  const graph = new Message(new Message(bytes, [GRAPH]).bytes(GRAPH)[0], [NODE, INITIALIZER]);
  const constants = new Map<string, Uint8Array | undefined>(
    graph
      .bytes(INITIALIZER)
      .map((tensor) => [new Message(tensor, [TENSOR_NAME]).texts(TENSOR_NAME)[0], tensor]),
  );
  let next = 0;
  const columnsOf = new Map(
    inputs.map(({ name, width }) => [name, Array.from({ length: width }, () => next++)]),
  );

  for (const encoded of graph.bytes(NODE)) {
    const node = new Message(encoded, [INPUT, OUTPUT, OPERATOR, ATTRIBUTE]);
    const [[operator], sources, [output]] = [node.texts(OPERATOR), node.texts(INPUT), node.texts(OUTPUT)];
    const traced = sources.map((name) => columnsOf.get(name)).filter((columns) => columns !== undefined);
    if (operator === 'Constant') constants.set(output, attributeOf(node, 'value')?.bytes(TENSOR)[0]);
    if (traced.length === 0) continue;
    if (operator === ENCODER) {
      const known =
        attributeOf(node, 'cats_strings')?.texts(TEXTS) ??
        attributeOf(node, 'cats_int64s')?.integers(INTEGERS);
      if (known?.length) for (const feature of traced[0]) categories[feature] ??= known;
    } else if (operator === 'Concat') {
      columnsOf.set(output, traced.flat().slice(0, featureCount));
    } else {
      const picks = operator === 'Gather' || operator === 'ArrayFeatureExtractor';
      const indices = picks ? indicesIn(constants.get(sources[1])) : undefined;
      columnsOf.set(output, indices?.flatMap((index) => traced[0].at(index) ?? []) ?? traced[0]);
    }
  }
  return categories;
}

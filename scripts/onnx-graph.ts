import onnxProto, { type onnx as Onnx } from 'onnx-proto';

const { onnx } = onnxProto;
const { DataType, DataLocation } = onnx.TensorProto;
const { AttributeType } = onnx.AttributeProto;

export const ELEMENT_CODES = {
  float32: DataType.FLOAT,
  float64: DataType.DOUBLE,
  float16: DataType.FLOAT16,
  bfloat16: DataType.BFLOAT16,
  int32: DataType.INT32,
  int64: DataType.INT64,
  uint8: DataType.UINT8,
  bool: DataType.BOOL,
  string: DataType.STRING,
};

/** An input or output. A string in `shape` is a dynamic dimension; without `shape`, even the rank is unknown. */
export interface Value {
  name: string;
  type?: keyof typeof ELEMENT_CODES;
  shape?: (number | string)[];
  /** In place of a tensor: what a classifier's ZipMap gives. */
  sequenceOfMaps?: boolean;
}

export interface Constant {
  name: string;
  type?: 'float32' | 'float64' | 'int64' | 'bool';
  shape: number[];
  values: number[];
  /** The file that holds the values, in place of the model. */
  externalFile?: string;
}

export type Attribute =
  { int: number } | { ints: number[] } | { float: number } | { floats: number[] } | { strings: string[] };

export interface GraphNode {
  op: string;
  inputs: string[];
  outputs: string[];
  attributes?: Record<string, Attribute>;
  domain?: string;
}

/** Types default to float32. */
export interface Graph {
  inputs: Value[];
  outputs: Value[];
  nodes: GraphNode[];
  constants?: Constant[];
  opset?: number;
  irVersion?: number;
}

export function buildModel({
  inputs,
  outputs,
  nodes,
  constants = [],
  opset = 17,
  irVersion = 8,
}: Graph): Uint8Array {
  const otherDomains = new Set(nodes.flatMap(({ domain }) => domain ?? []));
  const model = onnx.ModelProto.encode({
    irVersion,
    producerName: 'predict-then-calibrate',
    opsetImport: [
      { domain: '', version: opset },
      ...[...otherDomains].map((domain) => ({ domain, version: 1 })),
    ],
    graph: {
      name: 'model',
      input: inputs.map(encodeValue),
      output: outputs.map(encodeValue),
      initializer: constants.map(encodeConstant),
      node: nodes.map(encodeNode),
    },
  });
  return new Uint8Array(model.finish());
}

/** c = z · weights + intercepts in float32, from input `z` to output `c`. Weights are features × costs. */
export function linearGraph(weights: number[][], intercepts: number[]): Graph {
  return {
    inputs: [{ name: 'z', shape: ['rows', weights.length] }],
    outputs: [{ name: 'c', shape: ['rows', intercepts.length] }],
    constants: [
      { name: 'weights', shape: [weights.length, intercepts.length], values: weights.flat() },
      { name: 'intercepts', shape: [intercepts.length], values: intercepts },
    ],
    nodes: [{ op: 'Gemm', inputs: ['z', 'weights', 'intercepts'], outputs: ['c'] }],
  };
}

export function linearModel(weights: number[][], intercepts: number[]): Uint8Array {
  return buildModel(linearGraph(weights, intercepts));
}

function encodeValue({ name, type = 'float32', shape, sequenceOfMaps }: Value): Onnx.IValueInfoProto {
  const dim = shape?.map((size) => (typeof size === 'number' ? { dimValue: size } : { dimParam: size }));
  const tensor = { tensorType: { elemType: ELEMENT_CODES[type], shape: dim && { dim } } };
  if (!sequenceOfMaps) return { name, type: tensor };
  return {
    name,
    type: { sequenceType: { elemType: { mapType: { keyType: DataType.INT64, valueType: tensor } } } },
  };
}

function encodeConstant({
  name,
  type = 'float32',
  shape,
  values,
  externalFile,
}: Constant): Onnx.ITensorProto {
  const tensor = { name, dataType: ELEMENT_CODES[type], dims: shape };
  if (externalFile !== undefined) {
    return {
      ...tensor,
      dataLocation: DataLocation.EXTERNAL,
      externalData: [{ key: 'location', value: externalFile }],
    };
  }
  const field = { float32: 'floatData', float64: 'doubleData', int64: 'int64Data', bool: 'int32Data' }[type];
  return { ...tensor, [field]: values };
}

function encodeNode({ op, inputs, outputs, attributes = {}, domain }: GraphNode): Onnx.INodeProto {
  const attribute = Object.entries(attributes).map(([name, value]) => ({ name, ...encodeAttribute(value) }));
  return { opType: op, input: inputs, output: outputs, attribute, domain };
}

function encodeAttribute(value: Attribute): Onnx.IAttributeProto {
  if ('int' in value) return { type: AttributeType.INT, i: value.int };
  if ('ints' in value) return { type: AttributeType.INTS, ints: value.ints };
  if ('float' in value) return { type: AttributeType.FLOAT, f: value.float };
  if ('strings' in value)
    return { type: AttributeType.STRINGS, strings: value.strings.map((text) => Buffer.from(text)) };
  return { type: AttributeType.FLOATS, floats: value.floats };
}

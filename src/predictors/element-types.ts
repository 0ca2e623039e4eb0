import type { Tensor } from 'onnxruntime-node';

type NumericData = Tensor.DataTypeMap[Exclude<Tensor.Type, 'string'>];

/** How features go into an input of one type. */
export interface ElementType {
  /** What it takes, to end the sentence "the input takes ...". */
  takes: string;
  holds(value: number): boolean;
  pack(values: Float64Array): NumericData;
}

function wholeNumbers(lowest: number, highest: number, pack: ElementType['pack']): ElementType {
  return {
    takes: `whole numbers from ${lowest} to ${highest}`,
    holds: (value) => Number.isInteger(value) && value >= lowest && value <= highest,
    pack,
  };
}

const { MAX_SAFE_INTEGER } = Number;

export const ELEMENT_TYPES: Partial<Record<Tensor.Type, ElementType>> = {
  float32: {
    takes: 'numbers within ±3.4e38',
    holds: (value) => Number.isFinite(Math.fround(value)),
    pack: (values) => new Float32Array(values),
  },
  float64: { takes: 'finite numbers', holds: Number.isFinite, pack: (values) => values },
  bool: wholeNumbers(0, 1, (values) => new Uint8Array(values)),
  int8: wholeNumbers(-128, 127, (values) => new Int8Array(values)),
  uint8: wholeNumbers(0, 255, (values) => new Uint8Array(values)),
  int16: wholeNumbers(-32_768, 32_767, (values) => new Int16Array(values)),
  uint16: wholeNumbers(0, 65_535, (values) => new Uint16Array(values)),
  int32: wholeNumbers(-(2 ** 31), 2 ** 31 - 1, (values) => new Int32Array(values)),
  uint32: wholeNumbers(0, 2 ** 32 - 1, (values) => new Uint32Array(values)),
  int64: wholeNumbers(-MAX_SAFE_INTEGER, MAX_SAFE_INTEGER, (values) => BigInt64Array.from(values, BigInt)),
  uint64: wholeNumbers(0, MAX_SAFE_INTEGER, (values) => BigUint64Array.from(values, BigInt)),
};

import type { Tensor } from 'onnxruntime-node';
import { type Feature, isMissing } from '../core/features.js';

/** How features go into an input of one type. */
export interface ElementType {
  /** What it takes, to end the sentence "the input takes ...". */
  takes: string;
  holds(value: Feature): boolean;
  /** Takes only values that it holds. */
  pack(values: Feature[]): Tensor.DataType;
}

type PackNumbers = (values: number[]) => Tensor.DataType;

function numbers(takes: string, holds: (value: number) => boolean, pack: PackNumbers): ElementType {
  return {
    takes,
    holds: (value) => typeof value === 'number' && holds(value),
    pack: (values) => pack(values as number[]),
  };
}

function wholeNumbers(lowest: number, highest: number, pack: PackNumbers): ElementType {
  const holds = (value: number): boolean => Number.isInteger(value) && value >= lowest && value <= highest;
  return numbers(`whole numbers from ${lowest} to ${highest}`, holds, pack);
}

const { MAX_SAFE_INTEGER } = Number;

export const ELEMENT_TYPES: Partial<Record<Tensor.Type, ElementType>> = {
  float32: numbers(
    'numbers within ±3.4e38',
    (value) => Math.abs(Math.fround(value)) !== Infinity,
    (values) => new Float32Array(values),
  ),
  float64: numbers(
    'finite numbers',
    (value) => Math.abs(value) !== Infinity,
    (values) => new Float64Array(values),
  ),
  string: {
    takes: 'text',
    holds: (value) => typeof value === 'string' || isMissing(value),
    // Text has no NaN. The empty string is what an exported imputer can be told to fill.
    pack: (values) => values.map((value) => (typeof value === 'string' ? value : '')),
  },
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

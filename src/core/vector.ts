const SLAB_LENGTH = 2048;
let slab = new ArrayBuffer(0);
let slabUsed = SLAB_LENGTH;

/**
 * A new vector. Short ones share a buffer, as Node's Buffers do, because making and freeing a buffer for each would
 * cost more than the arithmetic of a small solve. So never use a vector's `buffer`.
 */
export function zeros(length: number): Float64Array {
  // V8 keeps the shortest arrays on its own heap, which is faster than sharing a buffer.
  if (length <= 8 || length > SLAB_LENGTH / 8) return new Float64Array(length);
  if (slabUsed + length > SLAB_LENGTH) {
    slab = new ArrayBuffer(8 * SLAB_LENGTH);
    slabUsed = 0;
  }
  slabUsed += length;
  return new Float64Array(slab, 8 * (slabUsed - length), length);
}

export function copyOf(values: ArrayLike<number>): Float64Array {
  const result = zeros(values.length);
  result.set(values);
  return result;
}

export function dot(left: ArrayLike<number>, right: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < left.length; i++) total += left[i] * right[i];
  return total;
}

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export function mean(values: ArrayLike<number>): number {
  return sum(values) / values.length;
}

export function maxAbs(values: ArrayLike<number>): number {
  let largest = 0;
  for (let i = 0; i < values.length; i++) largest = Math.max(largest, Math.abs(values[i]));
  return largest;
}

/** The least absolute value that is not zero; infinite where there is none. */
export function smallestSize(values: ArrayLike<number>): number {
  let smallest = Infinity;
  for (let i = 0; i < values.length; i++)
    if (values[i] !== 0) smallest = Math.min(smallest, Math.abs(values[i]));
  return smallest;
}

export function norm(values: ArrayLike<number>): number {
  const plain = Math.sqrt(dot(values, values));
  if (plain > 1e-140 && plain < 1e140) return plain;
  // The squares may have overflowed, or underflowed to zero.
  const largest = maxAbs(values);
  if (largest === 0) return 0;
  const relative = Array.from(values, (value) => value / largest);
  return largest * Math.sqrt(dot(relative, relative));
}

export function scaled(values: Float64Array, factor: number): Float64Array {
  const result = zeros(values.length);
  for (let i = 0; i < values.length; i++) result[i] = factor * values[i];
  return result;
}

export function absolute(values: Float64Array): Float64Array {
  const result = zeros(values.length);
  for (let i = 0; i < values.length; i++) result[i] = Math.abs(values[i]);
  return result;
}

/** left + factor × right. */
export function added(left: Float64Array, right: ArrayLike<number>, factor = 1): Float64Array {
  const result = zeros(left.length);
  for (let i = 0; i < left.length; i++) result[i] = left[i] + factor * right[i];
  return result;
}

export function subtract(left: Float64Array, right: ArrayLike<number>): Float64Array {
  return added(left, right, -1);
}

/** Adds factor × values to `target`, in place. */
export function addScaled(target: Float64Array, factor: number, values: Float64Array): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * values[i];
}

export function multiplied(left: Float64Array, right: ArrayLike<number>): Float64Array {
  const result = zeros(left.length);
  for (let i = 0; i < left.length; i++) result[i] = left[i] * right[i];
  return result;
}

export function divided(left: Float64Array, right: ArrayLike<number>): Float64Array {
  const result = zeros(left.length);
  for (let i = 0; i < left.length; i++) result[i] = left[i] / right[i];
  return result;
}

export function concatenated(first: ArrayLike<number>, second: ArrayLike<number>): Float64Array {
  const result = new Float64Array(first.length + second.length);
  result.set(first);
  result.set(second, first.length);
  return result;
}

/** Faster than Array.from, which walks a typed array through its iterator. */
export function toArray(values: ArrayLike<number>): number[] {
  const result: number[] = [];
  for (let i = 0; i < values.length; i++) result.push(values[i]);
  return result;
}

export function squaredDistance(left: ArrayLike<number>, right: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < left.length; i++) total += (left[i] - right[i]) ** 2;
  return total;
}

/** The smallest value with at least `level` of the values at or below it. */
export function quantile(values: ArrayLike<number>, level: number): number {
  const sorted = Float64Array.from(values).sort();
  // In floating point 0.56 × 25 is just over 14. The slack keeps it from rounding up to 15.
  const rank = Math.ceil(level * sorted.length - 1e-9);
  return sorted[Math.min(sorted.length, Math.max(1, rank)) - 1];
}

/** Counts the values that pass, by bisection. They must all come before those that fail. */
export function countWhile(sorted: Float64Array, passes: (value: number) => boolean): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(sorted[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** 0, 1, …, count − 1. */
export function range(count: number): Int32Array {
  const indices = new Int32Array(count);
  for (let i = 0; i < count; i++) indices[i] = i;
  return indices;
}

export function distinctAscending(values: number[]): number[] {
  return [...new Set(values)].sort((left, right) => left - right);
}

/** At most `limit` indices below `count`, evenly spaced. */
export function spacedIndices(count: number, limit: number): Int32Array {
  return count <= limit ? range(count) : range(limit).map((index) => Math.floor((index * count) / limit));
}

/** Units are powers of two, because scaling by one causes no rounding error. */
export function powerOfTwoNear(value: number): number {
  return 2 ** Math.max(-500, Math.min(500, Math.round(Math.log2(value))));
}

/** The median is taken of a sample this large, which saves sorting every size. */
const MAX_SIZES = 509;

/** The median of the absolute values that are finite and not zero, or null. One huge bound cannot move it. */
export function typicalSize(values: ArrayLike<number>): number | null {
  const sizes = zeros(values.length);
  let count = 0;
  for (let i = 0; i < values.length; i++)
    if (values[i] !== 0 && Number.isFinite(values[i])) sizes[count++] = Math.abs(values[i]);
  if (count > MAX_SIZES) {
    for (let i = 0; i < MAX_SIZES; i++) sizes[i] = sizes[Math.floor((i * count) / MAX_SIZES)];
    count = MAX_SIZES;
  }
  return count === 0 ? null : sizes.subarray(0, count).sort()[(count - 1) >> 1];
}

// Numbers as people read them, in the report and on the command line.

/** Rounds to significant digits, but keeps every digit before the decimal point. */
export function figure(value: number, digits = 3): string {
  const size = Math.abs(value);
  if (size === 0) return '0';
  if (size >= 1e9 || size < 1e-4) return value.toExponential(digits - 1).replace(/\.?0+e/, 'e');
  const maximumSignificantDigits = Math.max(digits, Math.floor(Math.log10(size)) + 1);
  return value.toLocaleString('en-US', { maximumSignificantDigits });
}

/** A rate that was measured. Only a rate of exactly 1 reads as 100%. */
export function percent(share: number): string {
  return `${(share < 1 ? Math.min(100 * share, 99.9) : 100).toFixed(1)}%`;
}

/** Moves the point in the written number, since 0.57 × 100 is not 57 in floating point. */
function shifted(value: number, places: number): number {
  const [mantissa, exponent] = value.toExponential().split('e');
  return Number(`${mantissa}e${Number(exponent) + places}`);
}

/** A level that was asked for, with every digit. */
export function exactPercent(share: number): string {
  return `${shifted(share, 2)}%`;
}

/** A probability that is promised. It is rounded down, so that the words never claim more than the number. */
export function promisedPercent(share: number): string {
  // More decimals near either end, where one would hide the difference between 99.9% and 99.99%.
  const decimals = Math.max(1, Math.ceil(-Math.log10(Math.min(share, 1 - share)) - 2 - 1e-9));
  const places = Math.min(decimals, 12);
  return `${shifted(Math.floor(shifted(share, 2 + places)), -places)}%`;
}

import { percent } from '../../formats/figures.js';

/** A share with its interval, as in "75.0% (19.4% to 99.4%)". */
export function rate(value: number | null | undefined, interval?: number[] | null): string | null {
  if (value === null || value === undefined) return null;
  return interval ? `${percent(value)} (${interval.map(percent).join(' to ')})` : percent(value);
}

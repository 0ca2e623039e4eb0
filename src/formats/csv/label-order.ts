import { readNumber } from './numbers.js';
import type { DecimalMark } from './types.js';

const ISO_DATE = /^(\d{4}-\d\d(?:-\d\d)?)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/;

/** `decimal` is the file's decimal mark, which says whether 1,000 is a thousand. */
export function numberOf(label: string, decimal: DecimalMark = '.'): number {
  const spelling = readNumber(label);
  if (!spelling) return NaN;
  return spelling.ambiguous && spelling.mark !== decimal ? Math.round(1000 * spelling.value) : spelling.value;
}

/** A time without a zone is read as UTC, so that the server's own zone cannot change the order. */
export function timeOf(label: string): number {
  const parts = ISO_DATE.exec(label);
  if (!parts) return NaN;
  const [, day, time = '00:00', zone = 'Z'] = parts;
  return Date.parse(`${day}T${time}${zone.replace(/(\d\d)(\d\d)$/, '$1:$2')}`);
}

/** The labels in order of `valueOf`; undefined unless it has a value for every one. */
export function sortedBy(
  labels: readonly string[],
  valueOf: (label: string) => number,
): string[] | undefined {
  const values = labels.map(valueOf);
  if (values.some(Number.isNaN)) return undefined;
  // Long serial numbers may round to one value, and are then told apart by their digits.
  const byText = (a: number, b: number): number => (labels[a] < labels[b] ? -1 : 1);
  return [...labels.keys()]
    .sort((a, b) => values[a] - values[b] || byText(a, b))
    .map((place) => labels[place]);
}

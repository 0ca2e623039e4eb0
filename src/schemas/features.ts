import { z } from 'zod';
import type { Table } from '../core/table.js';
import { describeValue, Fault, isObject, number, table } from './readers.js';
import { readBy } from './validate.js';

// Features as a request gives them. Only their outline is checked here: which may be text, missing or per item is
// for the model or the calibration to say.

export type GivenFeature = number | string | boolean | null;
export type GivenRow = GivenFeature[] | Float64Array | Record<string, GivenFeature>;
/** One row, or a row for each item, in order or by the item's name. */
export type GivenFeatures = GivenRow | GivenRow[] | Record<string, GivenRow>;
export type GivenCases = Table | GivenFeatures[];

const feature = z.union([z.number(), z.string(), z.boolean(), z.null()]);
const row = z.union([z.array(feature), z.record(z.string(), feature)]);
const features = z.union([...row.options, z.array(row), z.record(z.string(), row)]);

function checkFeature(value: unknown): void {
  if (typeof value === 'number') number.read(value);
  else if (typeof value === 'string' && /\p{Surrogate}/u.test(value))
    throw new Fault([], `is ${describeValue(value)}; it must be well-formed Unicode.`);
  else if (value instanceof Object)
    throw new Fault([], `is ${describeValue(value)}; it must be a finite number, text, true, false or null.`);
}

/** `depth` is how many levels of arrays or objects may still follow. */
function checkEntries(value: unknown, depth: number): void {
  if (!Array.isArray(value) && !isObject(value))
    throw new Fault(
      [],
      `is ${describeValue(value)}; it must be an array of features, or an object of them by name.`,
    );
  const keys: Iterable<string | number> = Array.isArray(value) ? value.keys() : Object.keys(value);
  for (const key of keys) {
    const entry = (value as Record<string | number, unknown>)[key];
    try {
      if (depth > 0 && entry instanceof Object) checkEntries(entry, depth - 1);
      else checkFeature(entry);
    } catch (error) {
      if (error instanceof Fault) error.path.unshift(key);
      throw error;
    }
  }
}

function isRowOfNumbers(value: unknown): boolean {
  return Array.isArray(value) && value.every((entry) => typeof entry === 'number');
}

export const caseFeatures = readBy<GivenFeatures>({
  documented: features,
  read(value) {
    checkEntries(value, 1);
    return value as GivenFeatures;
  },
});

export const featureCases = readBy<GivenCases>({
  documented: z.array(features),
  read(value) {
    // The table's reader also words what is wrong with a value that is no list of rows.
    if (
      !Array.isArray(value) ||
      value.every((one) => isRowOfNumbers(one)) ||
      value.some((one) => !(one instanceof Object))
    )
      return table.read(value);
    checkEntries(value, 2);
    return value as GivenFeatures[];
  },
});

export const allowMissing = z
  .boolean()
  .describe(
    'Lets a feature be null or blank. It reaches the model as NaN, or in a text input as the empty string. Default false.',
  );
export const perItem = z
  .boolean()
  .describe(
    "The model is run once for each item and gives that item's cost, and `z` is `z[case][item][feature]`. Default false.",
  );

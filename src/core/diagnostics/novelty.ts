import type { Warning } from '../refusal.js';
import { rowOf, type Table } from '../table.js';

/** The least and the greatest value seen in each column. */
export interface Ranges {
  least: Float64Array;
  greatest: Float64Array;
}

/** How far outside is far, as a share of the range seen. New cases often fall a little outside it. */
const MARGIN = 0.5;

export function rangesOf(table: Table): Ranges {
  const [least, greatest] = [rowOf(table, 0).slice(), rowOf(table, 0).slice()];
  for (let cell = 0; cell < table.values.length; cell++) {
    const column = cell % table.columnCount;
    least[column] = Math.min(least[column], table.values[cell]);
    greatest[column] = Math.max(greatest[column], table.values[cell]);
  }
  return { least, greatest };
}

/** Where the values seen never varied, any other is far outside them. */
export function isFarOutside(value: number, least: number, greatest: number): boolean {
  const margin = MARGIN * (greatest - least);
  return !(value >= least - margin && value <= greatest + margin);
}

export function unfamiliarContext({ least, greatest }: Ranges, z: Float64Array): Warning | null {
  for (let feature = 0; feature < z.length; feature++) {
    if (!isFarOutside(z[feature], least[feature], greatest[feature])) continue;
    return {
      code: 'unfamiliar_context',
      message: `z[${feature}] is ${z[feature]}, far outside the calibration rows, which run from ${least[feature]} to ${greatest[feature]}. The promise is an average over cases like those, and says little about this one.`,
    };
  }
  return null;
}

import { seededRandom, shuffled } from '../random.js';
import { counted, quoted, TooFewRows } from '../refusal.js';
import { range } from '../vector.js';
import { conformalRank, describeLevel, type Level, scoresNeeded } from './rank.js';

export interface SplitSettings {
  /** The share of rows used to fit the shape of the set. It is 0 where the whole shape is given. */
  fraction: number;
  seed: number;
  shuffle: boolean;
}

export interface RowGroup {
  label: string | null;
  rows: Int32Array;
}

export interface Split {
  /** D₁: the training rows, which fit the shape, from all groups. */
  shapeRows: Int32Array;
  /** D₂: the calibration rows, which are scored, by Mondrian group. */
  calibrationGroups: RowGroup[];
}

/** Groups in order of first appearance; one group labelled null without labels. */
export function groupRows(labels: readonly string[] | null, rowCount: number): RowGroup[] {
  if (labels === null) return [{ label: null, rows: range(rowCount) }];
  const members = new Map<string, number[]>();
  labels.forEach((label, row) => {
    if (!members.get(label)?.push(row)) members.set(label, [row]);
  });
  return Array.from(members, ([label, rows]) => ({ label, rows: Int32Array.from(rows) }));
}

/** In floating point 0.29 × 100 is just under 29. The slack keeps it from rounding down to 28. */
function shapeCount(rowCount: number, fraction: number): number {
  return Math.floor(fraction * rowCount + 1e-9);
}

/** The fewest rows that a group needs to certify the level, when `fraction` of them fit the shape. */
export function rowsNeeded(level: Level, fraction: number): number {
  return Math.floor((scoresNeeded(level) - 1) / (1 - fraction) + 1e-9) + 1;
}

/** Splits within each group, and refuses a group that leaves too few rows to certify the level. */
export function splitRows(groups: readonly RowGroup[], settings: SplitSettings, level: Level): Split {
  const { fraction, seed, shuffle } = settings;
  const random = seededRandom(seed);
  const shapeRows: number[] = [];
  const calibrationGroups = groups.map((group) => {
    const count = shapeCount(group.rows.length, fraction);
    if (conformalRank(level, group.rows.length - count) === null) throw tooFewRows(group, fraction, level);
    const order = shuffle && fraction > 0 ? shuffled(group.rows, random) : group.rows;
    for (const row of order.subarray(0, count)) shapeRows.push(row);
    return { label: group.label, rows: order.slice(count) };
  });
  if (fraction > 0 && shapeRows.length === 0) {
    throw new TooFewRows(
      'split.fraction',
      () => `split.fraction ${fraction} leaves no row to fit the shape.`,
      'Send more rows, raise the fraction, or give a fixed scale.',
    );
  }
  return { shapeRows: Int32Array.from(shapeRows), calibrationGroups };
}

function tooFewRows({ label, rows }: RowGroup, fraction: number, level: Level): Error {
  const needed = scoresNeeded(level);
  const enough = rowsNeeded(level, fraction);
  const withShape =
    fraction > 0 ? `, which is ${enough} in all when a share of ${fraction} fits the shape` : '';
  return new TooFewRows(
    label === null ? 'residuals' : 'groups',
    (owner) =>
      `${describeLevel(level)} needs at least ${counted(needed, 'calibration row')}${withShape}, and ${label === null ? owner : `group ${quoted(label)}`} has ${rows.length}.`,
    'Send more rows, or ask for less.',
  );
}

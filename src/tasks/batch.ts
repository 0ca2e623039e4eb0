import { randomUUID } from 'node:crypto';
import { batchItem, batchRequest, type SolveRequest } from '../schemas/solve.js';
import { validate } from '../schemas/validate.js';
import { checkLimit } from '../core/limits.js';
import { invalid, missingField, Refusal, type RefusalData } from '../core/refusal.js';
import { PART_BYTES, sizeOf, type Solved } from './solved.js';
import { type Body, jsonOf, type TaskContext } from '../calibration/context.js';
import { solveChecked } from './solve.js';

/** A batch as JSON text, which is cheaper to pass between processes than the values are. */
export interface BatchPart {
  shared: string;
  items: string[];
  /** The place of the first of `items` in the request. */
  first: number;
}

export type ItemResult = Solved | { refusal: RefusalData };

/** After this long, a part gives its worker back between two items, so that others get their turn. */
const TURN_MILLISECONDS = 1000;
const OVERFLOWED = randomUUID();

/** JSON.stringify would turn a number that overflowed into null, which in a bound means something else. */
function textOf(value: unknown): string {
  const text = JSON.stringify(value);
  if (!text.includes('null')) return text;
  return JSON.stringify(value, (_, entry: unknown) =>
    typeof entry === 'number' && !Number.isFinite(entry) ? OVERFLOWED : entry,
  ).replaceAll(`"${OVERFLOWED}"`, '1e999');
}

export async function splitBatch({ limits, catalog }: TaskContext, body: Body): Promise<BatchPart> {
  const raw = jsonOf(body, limits);
  const { items, calibration, id } = validate(batchRequest, raw);
  if (id !== undefined)
    throw invalid(
      'not_applicable',
      'id',
      'id is given beside items, but names one decision. Give each item its own.',
    );
  checkLimit(limits, 'batchItems', items.length, 'items');
  // One version answers the whole batch, even if the name moves meanwhile.
  const pinned = calibration === undefined ? undefined : (await catalog.calibration(calibration)).version.id;
  return {
    shared: textOf({ ...(raw as object), calibration: pinned, items: undefined }),
    items: items.map(textOf),
    first: 0,
  };
}

async function solveItem(
  context: TaskContext,
  common: Partial<SolveRequest>,
  shared: string,
  text: string,
  place: number,
): Promise<ItemResult> {
  try {
    const { calibration, ...request } = {
      ...common,
      ...validate(batchItem, JSON.parse(text), ['items', place]),
    };
    if (calibration === undefined)
      throw missingField('calibration', 'Give it beside items, or in each item.');
    return await solveChecked(context, { calibration, ...request }, () => ({
      ...(JSON.parse(shared) as object),
      ...(JSON.parse(text) as object),
    }));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { refusal: error.toData() };
  }
}

/** The results of the first items: at least one, and all that were begun within the turn and the part's size. */
export async function solveBatchPart(
  context: TaskContext,
  { shared, items, first }: BatchPart,
): Promise<ItemResult[]> {
  const common = validate(batchItem, JSON.parse(shared));
  const turnEnds = performance.now() + TURN_MILLISECONDS;
  let bytes = 0;
  const results = await context.map(items, async (own, text, index) => {
    if (index > 0 && (bytes > PART_BYTES || performance.now() > turnEnds)) return [];
    const result = await solveItem(own, common, shared, text, first + index);
    if ('json' in result) bytes += sizeOf(result);
    return [result];
  });
  return results.flat();
}

import { errorAnswerOf } from '../schemas/common.js';
import { Refusal, type RefusalData } from '../core/refusal.js';
import { answerOf } from './recording.js';
import type { Services } from './services.js';
import type { BatchPart, ItemResult } from '../tasks/batch.js';
import type { Body } from '../calibration/context.js';
import { PART_BYTES, sizeOf, type Solved } from '../tasks/solved.js';

const MAX_ITEMS_PER_PART = 32;
/** An answer that outgrows this is streamed, and no more than about this much of it waits to be sent. */
const HELD_BYTES = 8 * 1024 * 1024;

export interface BatchTools extends Pick<Services, 'runner' | 'config' | 'decisions'> {
  signal: AbortSignal;
  onSolved(solved: Solved): void;
}

function slice({ shared, items, first }: BatchPart, start: number, count: number): BatchPart {
  return { shared, items: items.slice(start, start + count), first: first + start };
}

/**
 * The results of a part's first items: a worker gives the rest back once its turn is over, or its answer is large.
 * A part whose worker died or overran is solved item by item, so that only the item at fault fails.
 */
async function solveSome(tools: BatchTools, part: BatchPart): Promise<ItemResult[]> {
  try {
    const outcome: ItemResult[] | Solved = await tools.runner.run('solveBatchPart', part, {
      signal: tools.signal,
    });
    // A solve that is killed at its time limit leaves its own answer in place of the part's.
    if (Array.isArray(outcome)) return outcome;
    if (part.items.length === 1) return [outcome];
  } catch (error) {
    if (!(error instanceof Refusal) || !['worker_died', 'took_too_long'].includes(error.code)) throw error;
    if (part.items.length === 1) return [{ refusal: error.toData() }];
  }
  const results = [];
  for (const index of part.items.keys()) results.push(...(await solveSome(tools, slice(part, index, 1))));
  return results;
}

function errorText(refusal: RefusalData): string {
  return JSON.stringify({ error: errorAnswerOf(refusal) });
}

async function recordItem(tools: BatchTools, solved: Solved): Promise<string> {
  try {
    return await answerOf(tools, solved);
  } catch (error) {
    if (!(error instanceof Refusal) || error.kind === 'unavailable') throw error;
    return errorText(error.toData());
  }
}

/** A run of items, in the order of the answer. */
interface Run {
  first: number;
  count: number;
  results?: Promise<ItemResult[]>;
}

const bytesOf = (results: ItemResult[]): number =>
  results.reduce((total, result) => total + ('json' in result ? sizeOf(result) : 0), 0);

/** Keeps every worker busy, unless the results that wait for an earlier one, or for the caller, grow too large. */
async function* resultsInOrder(tools: BatchTools, batch: BatchPart): AsyncGenerator<ItemResult[]> {
  const { workers } = tools.config;
  const runs: Run[] = batch.items.length > 0 ? [{ first: 0, count: batch.items.length }] : [];
  const evenSize = Math.min(MAX_ITEMS_PER_PART, Math.ceil(batch.items.length / (2 * workers)));
  let [size, busy, heldBytes] = [evenSize, 0, 0];

  function cut(run: Run, count: number): void {
    if (count >= run.count) return;
    runs.splice(runs.indexOf(run) + 1, 0, { first: run.first + count, count: run.count - count });
    run.count = count;
  }

  async function solveRun(run: Run): Promise<ItemResult[]> {
    cut(run, size);
    busy++;
    const results = await solveSome(tools, slice(batch, run.first, run.count));
    busy--;
    const bytes = bytesOf(results);
    heldBytes += bytes;
    size = Math.min(evenSize, Math.ceil((PART_BYTES * results.length) / bytes));
    for (const result of results) if ('json' in result) tools.onSolved(result);
    if (runs.length > 0) cut(run, results.length);
    startMore();
    return results;
  }

  function startMore(): void {
    for (const run of runs) {
      if (run.results) continue;
      if (run !== runs[0] && (busy >= workers || heldBytes >= HELD_BYTES)) return;
      run.results = solveRun(run);
      // A failure is thrown when its turn comes.
      run.results.catch(() => {});
    }
  }

  try {
    for (startMore(); runs.length > 0; startMore()) {
      const results = (await runs[0].results) ?? [];
      yield results;
      heldBytes -= bytesOf(results);
      runs.shift();
    }
  } finally {
    runs.length = 0;
  }
}

/** Records those with an id, in their order. */
async function textOf(tools: BatchTools, results: ItemResult[]): Promise<string> {
  const texts = results.map(async (result) =>
    'json' in result ? recordItem(tools, result) : errorText(result.refusal),
  );
  return (await Promise.all(texts)).join(',');
}

/** The status has been sent by now, so a fault can only be told in the place of each item that is left. */
async function* streamed(
  tools: BatchTools,
  start: string,
  rest: AsyncGenerator<ItemResult[]>,
  left: number,
): AsyncGenerator<string> {
  try {
    yield start;
    for await (const results of rest) {
      yield `,${await textOf(tools, results)}`;
      left -= results.length;
    }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    yield `,${errorText(error.toData())}`.repeat(left);
  } finally {
    await rest.return(undefined);
  }
  yield ']}';
}

/** Spreads a batch over the workers. A batch that is refused before its answer begins has recorded nothing. */
export async function solveBatch(tools: BatchTools, body: Body): Promise<string | AsyncGenerator<string>> {
  const batch = await tools.runner.run('splitBatch', body, { signal: tools.signal });
  const solving = resultsInOrder(tools, batch);
  const stop = async (error: unknown): Promise<never> => {
    await solving.return(undefined);
    throw error;
  };
  const first: ItemResult[] = [];
  for (let bytes = 0; first.length < batch.items.length && bytes < HELD_BYTES;) {
    const results = (await solving.next()).value as ItemResult[];
    first.push(...results);
    bytes += bytesOf(results);
  }
  const start = `{"results":[${await textOf(tools, first).catch(stop)}`;
  const left = batch.items.length - first.length;
  return left === 0 ? `${start}]}` : streamed(tools, start, solving, left);
}

import { errorAnswerOf } from '../schemas/common.js';
import { checkLimit } from '../core/limits.js';
import { Refusal, type RefusalData } from '../core/refusal.js';
import { answerOf } from './recording.js';
import type { Services } from './services.js';
import type { BatchPart, ItemResult } from '../tasks/batch.js';
import type { Body } from '../calibration/context.js';
import type { Solved } from '../tasks/solved.js';

const MAX_ITEMS_PER_PART = 32;

export interface BatchTools extends Pick<Services, 'runner' | 'config' | 'decisions'> {
  signal: AbortSignal;
  onSolved(solved: Solved): void;
}

function slice({ shared, items, first }: BatchPart, start: number, count: number): BatchPart {
  return { shared, items: items.slice(start, start + count), first: first + start };
}

/** A worker gives a part back unfinished once its turn is over, and the rest queues behind those who waited. */
async function solvePart(tools: BatchTools, part: BatchPart): Promise<ItemResult[]> {
  const results: ItemResult[] = [];
  while (results.length < part.items.length)
    results.push(...(await solveSome(tools, slice(part, results.length, part.items.length))));
  return results;
}

/** A part whose worker died or overran is solved item by item, so that only the item at fault fails. */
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
  for (const index of part.items.keys()) results.push(...(await solvePart(tools, slice(part, index, 1))));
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

/** Spreads a batch over the workers, and gives its answer as text. */
export async function solveBatch(tools: BatchTools, body: Body): Promise<string> {
  const { runner, signal } = tools;
  const { workers, limits } = tools.config;
  const batch = await runner.run('splitBatch', body, { signal });
  const size = Math.min(MAX_ITEMS_PER_PART, Math.ceil(batch.items.length / (2 * workers)));
  const texts = new Array<string>(batch.items.length);
  const toRecord = new Map<number, Solved>();
  let next = 0;
  let bytes = 0;
  const work = async (): Promise<void> => {
    while (next < texts.length) {
      const part = slice(batch, next, size);
      next += size;
      for (const [index, result] of (await solvePart(tools, part)).entries()) {
        if ('json' in result) tools.onSolved(result);
        const text = 'json' in result ? result.json : errorText(result.refusal);
        if ('json' in result && result.toRecord) {
          toRecord.set(part.first + index, result);
          bytes += result.toRecord.decision.inputs.length + result.toRecord.decision.basis.length;
        }
        checkLimit(limits, 'uploadBytes', (bytes += text.length), 'The answer');
        texts[part.first + index] = text;
      }
    }
  };
  await Promise.all(Array.from({ length: workers }, work)).finally(() => (next = texts.length));
  // In the order of the items, and only once all are solved, so that a batch which is refused has recorded nothing.
  const inOrder = [...toRecord].sort(([a], [b]) => a - b);
  await Promise.all(inOrder.map(async ([place, solved]) => (texts[place] = await recordItem(tools, solved))));
  return `{"results":[${texts.join(',')}]}`;
}

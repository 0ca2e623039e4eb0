import { z } from 'zod';
import type { BoundPoint } from '../core/monitor/history.js';
import { concatenated } from '../core/vector.js';
import { objectWith, RecordKind } from './codec.js';
import { type Draft, readRecord } from './draft.js';
import { keys } from './keys.js';
import type { StoreReader } from './store.js';

/** How many of the latest outcomes the report plots. */
export const KEPT_BOUNDS = 500;

const column = objectWith<Float64Array>('byteLength');
/** By column, so that rewriting it with each report is a few copies. */
const boundsRecord = new RecordKind(
  'list of recent bounds',
  z.object({ time: column, realised: column, bound: column, held: column }),
);

export const recentBoundsKey = (id: string): string => `${keys.observations(id)}bounds`;

export async function appendBounds(
  store: StoreReader,
  draft: Draft,
  id: string,
  points: BoundPoint[],
): Promise<void> {
  if (points.length === 0) return;
  const earlier = await readRecord(store, recentBoundsKey(id), boundsRecord);
  const latest = points.slice(-KEPT_BOUNDS);
  const columns = (['time', 'realised', 'bound', 'held'] as const).map((name) => [
    name,
    concatenated(
      earlier?.[name] ?? [],
      latest.map((point) => Number(point[name])),
    ).slice(-KEPT_BOUNDS),
  ]);
  draft.write(recentBoundsKey(id), Object.fromEntries(columns));
}

/** In the order of the decisions. */
export async function readBounds(store: StoreReader, id: string): Promise<BoundPoint[]> {
  const stored = await readRecord(store, recentBoundsKey(id), boundsRecord);
  if (!stored) return [];
  const { time, realised, bound, held } = stored;
  return Array.from(time, (at, index) => ({
    time: at,
    realised: realised[index],
    bound: bound[index],
    held: held[index] === 1,
  })).sort((a, b) => a.time - b.time);
}

import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { objectWith, RecordKind } from './codec.js';
import type { Draft } from './draft.js';
import type { StoreReader } from './store.js';

/** The latest samples are kept up to whichever of these comes first. */
export const KEPT_SAMPLES = 20_000;
export const KEPT_SAMPLE_BYTES = 64 * 1024 * 1024;
/** Samples are dropped a segment at a time, so up to this many more than KEPT_SAMPLES are held. */
export const SEGMENT_SAMPLES = 500;
const SEGMENT_BYTES = 1024 * 1024;
const chunkRecord = new RecordKind('chunk of samples', z.array(objectWith<Uint8Array>('byteLength')));

/** A run of samples. Each request that adds to it writes one chunk, which never changes. */
export interface Segment {
  /** Random, so that a reader cannot mistake a later chunk for one that was cleared. */
  name: string;
  chunkCount: number;
  sampleCount: number;
  byteCount: number;
}

/**
 * A bounded log of encoded samples. Its index is the list of segments, oldest first, which the caller stores.
 * The list stays near a hundred entries at most, and is all it takes to append and to drop.
 */
export class SampleLog {
  constructor(
    private readonly prefix: string,
    readonly segments: Segment[],
  ) {}

  append(draft: Draft, samples: readonly Uint8Array[]): void {
    for (let next = 0; next < samples.length;) {
      const segment = this.openSegment();
      const start = next;
      for (; next < samples.length && !isFull(segment); next++) {
        segment.sampleCount++;
        segment.byteCount += samples[next].length;
      }
      draft.write(this.chunkKey(segment, segment.chunkCount++), samples.slice(start, next));
    }
    while (this.segments.length > 1 && this.overflows()) {
      for (const key of this.chunkKeys(this.segments.splice(0, 1))) draft.remove(key);
    }
  }

  /** Oldest first; undefined if some were dropped since the index was read. */
  async latest(store: StoreReader, count: number): Promise<Uint8Array[] | undefined> {
    const wanted = Math.min(count, KEPT_SAMPLES);
    let first = this.segments.length;
    for (let found = 0; first > 0 && found < wanted;) found += this.segments[--first].sampleCount;
    const chunks = await store.get(this.chunkKeys(this.segments.slice(first)));
    if (!chunks.every((chunk) => chunk !== undefined)) return undefined;
    return chunks.flatMap((chunk) => chunkRecord.decode(chunk)).slice(-wanted);
  }

  chunkKeys(segments = this.segments): string[] {
    return segments.flatMap((segment) =>
      Array.from({ length: segment.chunkCount }, (_, chunk) => this.chunkKey(segment, chunk)),
    );
  }

  private chunkKey({ name }: Segment, chunk: number): string {
    return `${this.prefix}${name}/${chunk}`;
  }

  private openSegment(): Segment {
    const last = this.segments.at(-1);
    if (last && !isFull(last)) return last;
    const segment = { name: randomBytes(8).toString('hex'), chunkCount: 0, sampleCount: 0, byteCount: 0 };
    this.segments.push(segment);
    return segment;
  }

  private overflows(): boolean {
    const samplesAfterOldest = this.segments
      .slice(1)
      .reduce((total, { sampleCount }) => total + sampleCount, 0);
    const bytes = this.segments.reduce((total, { byteCount }) => total + byteCount, 0);
    return samplesAfterOldest >= KEPT_SAMPLES || bytes > KEPT_SAMPLE_BYTES;
  }
}

function isFull({ sampleCount, byteCount }: Segment): boolean {
  return sampleCount >= SEGMENT_SAMPLES || byteCount >= SEGMENT_BYTES;
}

import type { FeatureRow } from '../core/features.js';
import { copyOf } from '../core/vector.js';
import { sameBits } from './probe.js';
import { joinRows, type Runner } from './runner.js';

const MAX_ROWS = 32;
/** Batches are checked against single runs until this many rows have agreed, and then one in `RUNS_PER_CHECK` is. */
const FIRST_CHECKED_ROWS = 256;
const RUNS_PER_CHECK = 64;

interface Waiting {
  z: FeatureRow;
  resolve(prediction: Float64Array | null): void;
}

/**
 * Runs rows that arrive together as one batch, which costs little more than one row. An answer must not depend on
 * other requests, so this stops for good once a batch differs from its rows by a single bit.
 */
export class SharedRuns {
  private waiting: Waiting[] = [];
  private isExact = true;
  private agreedRows = 0;
  private runCount = 0;

  constructor(
    private readonly runner: Runner,
    private readonly costCount: number,
    private readonly maxRows: number,
  ) {}

  /** Null where the row must run alone: no other row was waiting, or its batch failed or did not pass the check. */
  predict(z: FeatureRow): Promise<Float64Array | null> {
    return new Promise((resolve) => {
      if (!this.isExact) return resolve(null);
      // By the next tick, every request that came in this turn of the loop has got as far as here.
      if (this.waiting.push({ z, resolve }) === 1) process.nextTick(() => this.flush());
    });
  }

  private flush(): void {
    const { waiting } = this;
    this.waiting = [];
    const size = Math.min(MAX_ROWS, this.maxRows);
    for (let first = 0; first < waiting.length; first += size) {
      const rows = waiting.slice(first, first + size);
      const answer = (predictions: Float64Array[] | null): void =>
        rows.forEach(({ resolve }, row) => resolve(predictions && predictions[row]));
      if (rows.length === 1) answer(null);
      else this.run(rows).then(answer, () => answer(null));
    }
  }

  private async run(rows: Waiting[]): Promise<Float64Array[] | null> {
    const { runner, costCount } = this;
    const output = await runner.run(joinRows(rows.map(({ z }) => z)));
    if (output.length !== rows.length * costCount) this.isExact = false;
    const predictions = rows.map((_, row) => copyOf(output.subarray(row * costCount, (row + 1) * costCount)));
    if (this.agreedRows < FIRST_CHECKED_ROWS || ++this.runCount % RUNS_PER_CHECK === 0) {
      const alone = await Promise.all(rows.map(({ z }) => runner.run(z)));
      if (alone.every((values, row) => sameBits(values, predictions[row]))) this.agreedRows += rows.length;
      else this.isExact = false;
    }
    return this.isExact ? predictions : null;
  }
}

import { checkLimit, type Limits } from '../core/limits.js';
import { counted, invalid } from '../core/refusal.js';
import { emptyTable, rowOf, type Table } from '../core/table.js';
import { copyOf } from '../core/vector.js';
import { agree, type ProbeResult } from './probe.js';
import { checkRowFits, type Runner } from './runner.js';
import { blamedNode } from './session.js';
import { SharedRuns } from './shared-runs.js';

/** A model's inner tensors grow with the batch: a kernel model's hold every row against every training row. */
const BATCH_ROWS = 256;
const BATCH_VALUES = 1_000_000;
const SLOW_MILLISECONDS = 25;

/** A loaded ONNX model. Callers check the width of z, and that predictions are finite. */
export class Predictor {
  readonly featureCount: number;
  readonly costCount: number;
  /** In the order in which a row of z fills them. */
  readonly inputNames: string[];
  /** The name of the output that holds the costs. */
  readonly output: string;
  private readonly batchRows: number;
  private readonly shared: SharedRuns | null;
  private slowRows = 0;
  private hasBeenQuick = false;
  private callsUnderWay = 0;
  private onIdle?: () => void;
  private released?: Promise<void>;

  constructor(
    private readonly runner: Runner,
    { costCount, batches }: ProbeResult,
    private readonly limits: Limits,
  ) {
    const { inputs, featureCount, fixedRows } = runner.layout;
    this.inputNames = inputs.map(({ name }) => name);
    this.featureCount = featureCount;
    this.costCount = costCount;
    this.output = runner.output;
    const fitting = Math.ceil(BATCH_VALUES / Math.max(featureCount, costCount));
    this.batchRows = batches ? (fixedRows ?? Math.min(BATCH_ROWS, fitting)) : 1;
    this.shared = batches && fixedRows === null ? new SharedRuns(runner, costCount, fitting) : null;
  }

  /** Whether its rows take long enough to hold up other requests. */
  get isSlow(): boolean {
    // A row may be slow only because the process is busy, so one quick row shows that the model is not slow.
    return !this.hasBeenQuick && this.slowRows >= 3;
  }

  /**
   * The same z always gives the same bits. `path` names the row in a refusal. With `mayShare` the row may be batched
   * with those of other requests, as long as checks show that batching changes nothing.
   */
  predictRow(z: Float64Array, path = 'z', mayShare = false): Promise<Float64Array> {
    return this.whileLoaded(async () => {
      checkRowFits(this.runner.layout, z, path);
      const together = mayShare && this.hasBeenQuick ? await this.shared?.predict(z) : null;
      if (together) return together;
      const started = performance.now();
      const prediction = await this.runAlone(z, path);
      if (performance.now() - started < SLOW_MILLISECONDS) this.hasBeenQuick = true;
      else this.slowRows++;
      return prediction;
    });
  }

  /** Agrees with `predictRow` up to rounding. */
  predictRows(z: Table): Promise<Table> {
    return this.whileLoaded(async () => {
      checkLimit(this.limits, 'cells', z.rowCount * this.costCount, 'z');
      for (let row = 0; row < z.rowCount; row++) checkRowFits(this.runner.layout, rowOf(z, row), `z[${row}]`);
      const predictions = emptyTable(z.rowCount, this.costCount);
      for (let first = 0; first < z.rowCount; first += this.batchRows) {
        const end = Math.min(first + this.batchRows, z.rowCount);
        const batch = end - first > 1 ? await this.runBatch(z, first, end) : undefined;
        if (batch) {
          predictions.values.set(batch, first * this.costCount);
          continue;
        }
        for (let row = first; row < end; row++) {
          rowOf(predictions, row).set(await this.runAlone(rowOf(z, row), `z[${row}]`));
        }
      }
      return predictions;
    });
  }

  /** Frees the model once the predictions under way have finished. */
  release(): Promise<void> {
    this.released ??= new Promise<void>((resolve) => {
      this.onIdle = resolve;
      if (this.callsUnderWay === 0) resolve();
    }).then(() => this.runner.release());
    return this.released;
  }

  private async whileLoaded<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.released) throw new Error('The predictor was used after its release.');
    this.callsUnderWay++;
    try {
      return await work();
    } finally {
      if (--this.callsUnderWay === 0) this.onIdle?.();
    }
  }

  private async runAlone(z: Float64Array, path: string): Promise<Float64Array> {
    const output = await this.runner.run(z).catch((error: unknown) => {
      throw invalid(
        'prediction_failed',
        path,
        `The model failed on ${path}${blamedNode(error)}. Check that each feature is one that it accepts, such as a known category.`,
      );
    });
    const costCount = output.length / (this.runner.layout.fixedRows ?? 1);
    if (costCount !== this.costCount) {
      throw invalid(
        'prediction_failed',
        path,
        `The model gave ${counted(costCount, 'value')} for ${path}, and ${this.costCount} for other rows. Export it with an output of fixed size.`,
      );
    }
    return copyOf(output.length === costCount ? output : output.subarray(0, costCount));
  }

  /** Undefined if the batch fails or disagrees with a single run. Its rows then run alone, which finds any at fault. */
  private async runBatch(z: Table, first: number, end: number): Promise<ArrayLike<number> | undefined> {
    const { runner, featureCount, costCount } = this;
    const rowCount = end - first;
    try {
      const output = await runner.run(z.values.subarray(first * featureCount, end * featureCount));
      if (output.length !== (runner.layout.fixedRows ?? rowCount) * costCount) return undefined;
      // The trial rows were made up, so one real row of each batch is checked as well.
      const last = await this.runAlone(rowOf(z, end - 1), 'z');
      if (!agree(last, output.subarray((rowCount - 1) * costCount))) return undefined;
      return output.subarray(0, rowCount * costCount);
    } catch {
      return undefined;
    }
  }
}

import {
  caseAt,
  caseCountOf,
  type Feature,
  type FeatureRow,
  placeAt,
  type RowPlace,
} from '../core/features.js';
import { checkLimit, type Limits } from '../core/limits.js';
import { counted, invalid } from '../core/refusal.js';
import { emptyTable, rowOf, type Table } from '../core/table.js';
import { copyOf } from '../core/vector.js';
import type { Categories } from './categories.js';
import { inputPerFeature } from './inputs.js';
import { agree, type ProbeResult } from './probe.js';
import { explainRejection } from './rejection.js';
import { checkRowFits, joinRows, type Runner } from './runner.js';
import { SharedRuns } from './shared-runs.js';

/** A model's inner tensors grow with the batch: a kernel model's hold every row against every training row. */
const BATCH_ROWS = 256;
const BATCH_VALUES = 1_000_000;
const SLOW_MILLISECONDS = 25;

/** A loaded ONNX model. Callers check the width of z, and that predictions are finite. */
export class Predictor {
  readonly featureCount: number;
  readonly costCount: number;
  /** In the order in which a row of z fills them; null unless each takes one feature. */
  readonly inputNames: string[] | null;
  /** The features that it takes as text. */
  readonly textFeatures: number[];
  /** The name of the output that holds the costs. */
  readonly output: string;
  private readonly acceptedRow: Feature[];
  private readonly batchRows: number;
  private readonly shared: SharedRuns | null;
  private slowRows = 0;
  private hasBeenQuick = false;
  private callsUnderWay = 0;
  private onIdle?: () => void;
  private released?: Promise<void>;

  constructor(
    private readonly runner: Runner,
    { costCount, batches, acceptedRow }: ProbeResult,
    private readonly categories: Categories,
    private readonly limits: Limits,
  ) {
    const { inputs, featureCount, fixedRows } = runner.layout;
    this.inputNames = inputs.length === featureCount ? inputs.map(({ name }) => name) : null;
    this.textFeatures = inputPerFeature(runner.layout).flatMap(({ type }, feature) =>
      type === 'string' ? feature : [],
    );
    this.acceptedRow = acceptedRow;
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
   * The same z always gives the same bits. `place` names the row in a refusal. With `mayShare` the row may be batched
   * with those of other requests, as long as checks show that batching changes nothing.
   */
  predictRow(z: FeatureRow, place: RowPlace | string = 'z', mayShare = false): Promise<Float64Array> {
    const named = typeof place === 'string' ? placeAt(place) : place;
    return this.whileLoaded(async () => {
      checkRowFits(this.runner.layout, z, named);
      const together = mayShare && this.hasBeenQuick ? await this.shared?.predict(z) : null;
      return together ?? this.timed(() => this.runAlone(z, named));
    });
  }

  /** The rows of one case. They are batched with each other alone, so the same case always gives the same bits. */
  async predictItems(items: FeatureRow[], placeOf: (item: number) => RowPlace): Promise<Float64Array> {
    return (await this.timed(() => this.predictRows(items, placeOf))).values;
  }

  /** Agrees with `predictRow` up to rounding. */
  predictRows(
    z: Table | FeatureRow[],
    placeOf = (row: number): RowPlace => placeAt(`z[${row}]`),
  ): Promise<Table> {
    return this.whileLoaded(async () => {
      const rowCount = caseCountOf(z);
      checkLimit(this.limits, 'cells', rowCount * this.costCount, 'z');
      for (let row = 0; row < rowCount; row++) checkRowFits(this.runner.layout, caseAt(z, row), placeOf(row));
      const predictions = emptyTable(rowCount, this.costCount);
      for (let first = 0; first < rowCount; first += this.batchRows) {
        const length = Math.min(this.batchRows, rowCount - first);
        const rows = Array.from({ length }, (_, index) => caseAt(z, first + index));
        const batch = length > 1 ? await this.runBatch(rows) : undefined;
        if (batch) {
          predictions.values.set(batch, first * this.costCount);
          continue;
        }
        for (const [index, row] of rows.entries())
          rowOf(predictions, first + index).set(await this.runAlone(row, placeOf(first + index)));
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

  private async timed<Result>(work: () => Promise<Result>): Promise<Result> {
    const started = performance.now();
    const result = await work();
    if (performance.now() - started < SLOW_MILLISECONDS) this.hasBeenQuick = true;
    else this.slowRows++;
    return result;
  }

  private async runAlone(z: FeatureRow, place: RowPlace): Promise<Float64Array> {
    const { runner, acceptedRow, categories } = this;
    const output = await runner.run(z).catch(async (error: unknown) => {
      throw await explainRejection({ runner, acceptedRow, categories }, z, place, error);
    });
    const costCount = output.length / (this.runner.layout.fixedRows ?? 1);
    if (costCount !== this.costCount) {
      throw invalid(
        'prediction_failed',
        place.path,
        `The model gave ${counted(costCount, 'value')} for ${place.row}, and ${this.costCount} for other rows. Export it with an output of fixed size.`,
      );
    }
    return copyOf(output.length === costCount ? output : output.subarray(0, costCount));
  }

  /** Undefined if the batch fails or disagrees with a single run. Its rows then run alone, which finds any at fault. */
  private async runBatch(rows: FeatureRow[]): Promise<ArrayLike<number> | undefined> {
    const { runner, costCount } = this;
    const rowCount = rows.length;
    try {
      const output = await runner.run(joinRows(rows));
      if (output.length !== (runner.layout.fixedRows ?? rowCount) * costCount) return undefined;
      // The trial rows were made up, so one real row of each batch is checked as well.
      const last = await this.runAlone(rows[rowCount - 1], placeAt('z'));
      if (!agree(last, output.subarray((rowCount - 1) * costCount))) return undefined;
      return output.subarray(0, rowCount * costCount);
    } catch {
      return undefined;
    }
  }
}

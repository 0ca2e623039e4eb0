import type { FeatureRow, RowPlace } from '../core/features.js';
import type { Limits } from '../core/limits.js';
import type { FitTools } from '../core/methods/types.js';
import type { ProblemFields } from '../core/problem/fields.js';
import type { Problem } from '../core/problem/problem.js';
import type { Solver } from '../core/problem/solution.js';
import { parseJson } from '../formats/json.js';
import { decodeText } from '../formats/text.js';
import type { Predictor } from '../predictors/index.js';
import type { Progress } from '../storage/decisions/ledger.js';
import type { DecisionKey } from '../storage/decisions/reading.js';
import type { StoredDecision } from '../storage/decisions/records.js';
import type { Named } from '../storage/named.js';
import type { CalibrationContent, ModelInfo, ModelPin, Version } from '../storage/records.js';

/** A request's body, not yet read: parsing is work too, and is done in a worker. */
export interface Body {
  bytes: Uint8Array;
  mediaType: string;
  charset?: string;
}

export interface LoadedCalibration {
  version: Version;
  content: CalibrationContent;
  /** The store could not be reached, so `version` is as last seen. */
  isStale: boolean;
}

/** What a task may read from the store. */
export interface StoreReader {
  calibration(reference: string): Promise<LoadedCalibration>;
  model(name: string): Promise<Named<ModelInfo>>;
  problem(name: string): Promise<ProblemFields>;
  predictor(pin: Omit<ModelPin, 'name'>, bytes?: Uint8Array): Promise<Predictor>;
  bytes(digest: string): Promise<Uint8Array>;
  /** Read afresh each time, unlike the names above. */
  progress(id: string, groups: number[]): Promise<Progress>;
  decisions(wanted: DecisionKey[]): Promise<(StoredDecision | undefined)[]>;
  compiled: { get(fields: ProblemFields, costCount: number): Problem };
}

/** All that a task needs from its worker. The worker decides from these calls where and for how long the task runs. */
export interface TaskContext {
  catalog: StoreReader;
  limits: Limits;
  /** With `isRepeatable`, the row is run alone, exactly as the calibration rows were. */
  predictRow(
    predictor: Predictor,
    z: FeatureRow,
    place: RowPlace,
    isRepeatable: boolean,
  ): Promise<Float64Array>;
  predictItems(
    predictor: Predictor,
    items: FeatureRow[],
    placeOf: (item: number) => RowPlace,
  ): Promise<Float64Array>;
  solve: Solver;
  explainInfeasible: FitTools['explainInfeasible'];
  /** Says that a solve has been read. If a later step overruns, `resultSoFar` gives the task's result. */
  beginSolve(content: CalibrationContent, timeLimit: number, resultSoFar: () => unknown): Promise<void>;
  /** The time so far in each stage of the solve. */
  stageSeconds(): number[];
  /** Says how many rows the task is about to work through. */
  expectRows(count: number): void;
  /** How many rows that need solves may be under way at once. It grows where solves prove slow. */
  rowsAtOnce(): number;
  /** Works through the items of a batch, each with a context of its own. */
  map<Item, Result>(
    items: Item[],
    work: (context: TaskContext, item: Item, index: number) => Promise<Result>,
  ): Promise<Result[]>;
  onProgress(share: number): void;
}

export function jsonOf({ bytes, charset }: Body, limits: Limits): unknown {
  return parseJson(decodeText(bytes, charset), limits);
}

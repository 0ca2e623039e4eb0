import { setImmediate } from 'node:timers/promises';
import type { StoreReader, TaskContext } from '../calibration/context.js';
import type { FeatureRow, RowPlace } from '../core/features.js';
import { checkLimit, type Limits } from '../core/limits.js';
import type { Problem } from '../core/problem/problem.js';
import { robustNonzeros } from '../core/problem/robust-rows.js';
import type { Conflict, Solution, SolveOptions } from '../core/problem/solution.js';
import { riskNonzeros, type Uncertainty } from '../core/problem/uncertainty.js';
import type { Predictor } from '../predictors/index.js';
import { explainInfeasible } from '../solvers/robust.js';
import type { CalibrationContent } from '../storage/records.js';
import { isHeavyCalibration, isHeavyProgram, QUICK } from './lane-choice.js';
import type { SolverThreads } from './solver-threads.js';

/** Beyond the time limit, for a solver to notice it and for its x to be checked. */
const GRACE_SECONDS = 2;
/** Batch items that each took under this long are run several at once, so that they share a run of the model. */
const QUICK_ITEM_MILLISECONDS = 2;
const MAX_TOGETHER = 16;

/** Ends a task in the quick lane. It is run again where it has a process to itself. */
export class TooHeavy extends Error {}

/** A worker process, as one of its tasks sees it. */
export interface Host {
  catalog: StoreReader;
  limits: Limits;
  isQuick: boolean;
  solver: SolverThreads;
  /** Asks for this long from now before the process is killed. `fallback` is then the task's result. */
  allow(seconds: number, fallback?: unknown): void;
  onProgress(share: number): void;
}

/** Does a task's slow steps: in the quick lane only if they are small, and otherwise under a time limit. */
export class LaneContext implements TaskContext {
  readonly catalog: StoreReader;
  readonly limits: Limits;
  /** When each stage of a solve began. */
  private readonly stageStarts = [performance.now()];
  private solveCount = 0;
  private resultSoFar: (() => unknown) | null = null;

  constructor(private readonly host: Host) {
    this.catalog = host.catalog;
    this.limits = host.limits;
  }

  leaveQuickLaneIf(isHeavy: boolean): void {
    if (isHeavy && this.host.isQuick) throw new TooHeavy();
  }

  async beginSolve(
    content: CalibrationContent,
    timeLimit: number,
    resultSoFar: () => unknown,
  ): Promise<void> {
    this.leaveQuickLaneIf(isHeavyCalibration(content));
    this.stageStarts.push(performance.now());
    if (this.host.isQuick) return;
    // Loading a model does not count toward the solve's time limit.
    for (const pin of [content.model, content.scaleModel]) if (pin) await this.catalog.predictor(pin);
    this.resultSoFar = resultSoFar;
    this.allowStep(timeLimit);
  }

  predictRow(
    predictor: Predictor,
    z: FeatureRow,
    place: RowPlace,
    isRepeatable: boolean,
  ): Promise<Float64Array> {
    this.leaveQuickLaneIf(predictor.isSlow);
    return predictor.predictRow(z, place, this.host.isQuick && !isRepeatable);
  }

  predictItems(
    predictor: Predictor,
    items: FeatureRow[],
    placeOf: (item: number) => RowPlace,
  ): Promise<Float64Array> {
    this.leaveQuickLaneIf(predictor.isSlow);
    return predictor.predictItems(items, placeOf);
  }

  async solve(problem: Problem, uncertainty: Uncertainty, options: SolveOptions): Promise<Solution> {
    const isSolveStage = this.stageStarts.length === 2;
    if (isSolveStage) this.stageStarts.push(performance.now());
    checkLimit(this.limits, 'nonzeros', riskNonzeros(uncertainty), 'The program of the rows near z');
    if (problem.uncertainRows)
      checkLimit(this.limits, 'nonzeros', robustNonzeros(problem, uncertainty), 'The robust counterpart');
    this.leaveQuickLaneIf(isHeavyProgram(problem, uncertainty) || ++this.solveCount > QUICK.solves);
    this.allowStep(options.timeLimit);
    const timeLimit = this.host.isQuick ? Math.min(options.timeLimit, QUICK.solveSeconds) : options.timeLimit;
    const solution = await this.host.solver.solve(problem, uncertainty, { ...options, timeLimit });
    // Anything short of an optimum may be for lack of time, and a conflict takes more.
    this.leaveQuickLaneIf(solution.status !== 'optimal');
    if (isSolveStage) this.stageStarts.push(performance.now());
    return solution;
  }

  explainInfeasible(problem: Problem, seconds: number, uncertainty?: Uncertainty): Promise<Conflict | null> {
    this.allowStep(seconds);
    return explainInfeasible(problem, seconds, uncertainty);
  }

  stageSeconds(): number[] {
    return this.stageStarts.map(
      (start, stage, starts) => ((starts[stage + 1] ?? performance.now()) - start) / 1000,
    );
  }

  expectRows(count: number): void {
    this.leaveQuickLaneIf(count > QUICK.rows);
  }

  async map<Item, Result>(
    items: Item[],
    work: (context: TaskContext, item: Item, index: number) => Promise<Result>,
  ): Promise<Result[]> {
    const results: Result[] = [];
    for (let width = 1; results.length < items.length;) {
      const [done, started] = [results.length, performance.now()];
      const running = items
        .slice(done, done + width)
        .map((item, index) => work(new LaneContext(this.host), item, done + index));
      // None may still be running when a fault in one ends the task.
      await Promise.allSettled(running);
      results.push(...(await Promise.all(running)));
      // A heavy item goes alone, because it has its own time limit.
      const wasQuick = this.host.isQuick && performance.now() - started < QUICK_ITEM_MILLISECONDS * width;
      width = wasQuick ? MAX_TOGETHER : 1;
      // Single solves that share this worker get their turn.
      await setImmediate();
    }
    return results;
  }

  rowsAtOnce(): number {
    return this.host.solver.rowsAtOnce();
  }

  onProgress(share: number): void {
    this.host.onProgress(share);
  }

  private allowStep(seconds: number): void {
    if (this.resultSoFar) this.host.allow(seconds + GRACE_SECONDS, this.resultSoFar());
  }
}

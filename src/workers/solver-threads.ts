import { Tinypool } from 'tinypool';
import type { Problem } from '../core/problem/problem.js';
import type { Solution, SolveOptions } from '../core/problem/solution.js';
import type { Uncertainty } from '../core/problem/uncertainty.js';
import { Refusal } from '../core/refusal.js';
import { solveRobust } from '../solvers/robust.js';
import type { ThreadAnswer, ThreadRequest } from './solver-thread.js';

/** A thread takes about this long to start and to warm up, so less work than this is not worth one. */
const START_MILLISECONDS = 1_000;
/** A solve must take this many times as long as sending it to a thread does. */
const LEAST_GAIN = 5;
const MESSAGE_MILLISECONDS = 0.5;
/** Enough rows under way that one hard row leaves no thread idle. */
const ROWS_PER_THREAD = 8;

/**
 * The solves of one task. Those of a fit or a backtest move to threads once they have proved slow. The threads share
 * their process's low priority, so they take only the cores that other work leaves idle.
 */
export class SolverThreads {
  private pool: Tinypool | undefined;
  private readonly problemKeys = new WeakMap<Problem, number>();
  private nextKey = 0;
  private spent = { milliseconds: 0, solves: 0 };
  private latest: [Problem, Uncertainty] | undefined;

  constructor(private readonly threadCount: number) {}

  async solve(problem: Problem, uncertainty: Uncertainty, options: SolveOptions): Promise<Solution> {
    if (this.pool === undefined) {
      const started = performance.now();
      const solution = await solveRobust(problem, uncertainty, options);
      this.spent.milliseconds += performance.now() - started;
      this.spent.solves++;
      this.latest = [problem, uncertainty];
      return solution;
    }
    const key = this.problemKeys.get(problem) ?? this.nextKey++;
    this.problemKeys.set(problem, key);
    const answer = (await this.pool.run({
      key,
      problem,
      uncertainty,
      options,
    } satisfies ThreadRequest)) as ThreadAnswer;
    if ('refusal' in answer) throw Refusal.from(answer.refusal);
    return answer;
  }

  /** How many rows may be under way at once. Call it between rows: it starts the threads when they would pay. */
  rowsAtOnce(): number {
    if (!this.pool && this.threadCount > 1 && this.spent.milliseconds > START_MILLISECONDS) {
      const started = performance.now();
      structuredClone(this.latest);
      const sending = MESSAGE_MILLISECONDS + performance.now() - started;
      if (this.spent.milliseconds / this.spent.solves > LEAST_GAIN * sending) {
        const filename = new URL('./solver-thread.js', import.meta.url).href;
        this.pool = new Tinypool({ filename, minThreads: this.threadCount, maxThreads: this.threadCount });
      }
      this.spent = { milliseconds: 0, solves: 0 };
    }
    return this.pool ? ROWS_PER_THREAD * this.threadCount : 1;
  }

  async close(): Promise<void> {
    await this.pool?.destroy();
  }
}

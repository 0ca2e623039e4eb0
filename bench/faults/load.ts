import { setTimeout as sleep } from 'node:timers/promises';
import { linearModel } from '../../scripts/onnx-graph.js';
import type { CalibrationAnswer } from '../../src/schemas/calibrations.js';
import type { JobAnswer } from '../../src/schemas/jobs.js';
import type { SolveAnswer } from '../../src/schemas/solve.js';
import { waitUntil } from '../../scripts/harness/redis.js';
import { type Call, type Caller, mayPass } from './caller.js';
import { calibrationOf, MODEL, ONE_ROUTE } from './routes.js';

export const ALARMED = 'alarmed';
export const WATCHED = 'watched';
export const ADAPTIVE = 'adaptive';
/** FITTED has one writer, so its nth version has a step of n. Jobs may end in any order. */
export const [FITTED, QUEUED] = ['fitted', 'queued'];
const SOLVERS = 4;
const SOLVE_PAUSE_MS = 5;
const WRITE_PAUSE_MS = 50;
const MOST_RECOVERY_MS = 100_000;

/** All that the service has claimed, for the audit. */
export class Ledger {
  /** When each of FITTED's versions was acknowledged, in order. */
  readonly fitted: { id: string; at: number }[] = [];
  readonly jobs: string[] = [];
  readonly observations: string[] = [];
  /** Recorded on ADAPTIVE, each with the outcome that was acknowledged for it, if any. */
  readonly decisions: { id: string; bound: number; realised?: number }[] = [];
  readonly problems: string[] = [];
  /** Those of which the service said that nothing was written. */
  readonly refusedProblems: string[] = [];
  readonly solves: { asked: string; z: number[]; at: number; answer: SolveAnswer }[] = [];
  /** Errors that no fault excuses. */
  readonly inexcusable: string[] = [];

  get writeCount(): number {
    const { fitted, jobs, observations, decisions, problems } = this;
    const outcomes = decisions.filter(({ realised }) => realised !== undefined);
    return [fitted, jobs, observations, decisions, outcomes, problems].flat().length;
  }
}

export function observationsOf(name: string, ids: string[], error: (row: number) => number): Call {
  const body = { ids, z: ids.map(() => [0, 0, 0]), costs: ids.map((_, row) => [error(row), 0, 0]) };
  return { kind: 'write', route: `POST /calibrations/${name}/observations`, body };
}

/** Solves and every kind of write, each from callers that wait for one answer before they send the next. */
export class Load {
  readonly ledger = new Ledger();
  private isOn = true;

  constructor(private readonly caller: Caller) {}

  async prepare(): Promise<void> {
    const identity = [0, 1, 2].map((row) => [0, 1, 2].map((column) => Number(row === column)));
    await this.insist({
      kind: 'write',
      route: `PUT /models/${MODEL}`,
      body: linearModel(identity, [0, 0, 0]),
    });
    for (const name of [ALARMED, WATCHED]) await this.insist(fitOf(name, 1));
    await this.insist({ ...fitOf(ADAPTIVE, 1), body: { ...calibrationOf(ADAPTIVE, 1), adaptive: true } });
    await this.fit(1);
    const ids = Array.from({ length: 40 }, (_, row) => String(row));
    await this.insist(observationsOf(ALARMED, ids, (row) => 100 + row));
  }

  /** Resolves once it has been stopped and every write has its answer. */
  async run(): Promise<void> {
    await Promise.all([
      ...Array.from({ length: SOLVERS }, (_, solver) =>
        this.repeat(SOLVE_PAUSE_MS, (turn) => this.solve(solver, turn)),
      ),
      this.repeat(4 * WRITE_PAUSE_MS, (turn) => this.fit(turn + 1)),
      this.repeat(10 * WRITE_PAUSE_MS, (turn) => this.submitJob(turn)),
      this.repeat(WRITE_PAUSE_MS, (turn) => this.putProblem(`problem-${turn}`)),
      ...['a', 'b'].map((source) => this.repeat(WRITE_PAUSE_MS, (turn) => this.observe(`${source}${turn}`))),
      ...['a', 'b'].map((source) => this.repeat(WRITE_PAUSE_MS, (turn) => this.decide(source, turn))),
    ]);
  }

  /** Until every kind of request has succeeded again, so that no fault strikes an idle service. */
  async untilFlowing(): Promise<void> {
    const { fitted, jobs, observations, decisions, problems, solves } = this.ledger;
    const waits = Object.entries({ fits: fitted, jobs, observations, decisions, problems, solves }).map(
      ([kind, done]) => {
        const before = done.length;
        return waitUntil(`${kind} succeed again`, () => done.length > before, MOST_RECOVERY_MS);
      },
    );
    await Promise.all(waits);
  }

  stop(): void {
    this.isOn = false;
  }

  private async repeat(pauseMs: number, act: (turn: number) => Promise<void>): Promise<void> {
    for (let turn = 1; this.isOn; turn++) {
      await act(turn);
      await sleep(pauseMs);
    }
  }

  private async insist<Answer>(call: Call): Promise<Answer | undefined> {
    const reply = await this.caller.insist<Answer>(call);
    if (reply.error === undefined) return reply.answer;
    this.ledger.inexcusable.push(`${call.route} gave ${reply.error}`);
    return undefined;
  }

  private async solve(solver: number, turn: number): Promise<void> {
    const asked = [FITTED, `${FITTED}@1`, ALARMED][turn % 3];
    const z = [7919, 104_729, 1_299_709].map(
      (prime, route) => (((turn + solver) * prime) % 500) * (3 - route),
    );
    // One caller's problems are integer, and so go to the other lane of workers.
    const body = { calibration: asked, z, ...ONE_ROUTE, integer: solver === 0 };
    const at = performance.now();
    const reply = await this.caller.send<SolveAnswer>({ kind: 'solve', route: 'POST /solve', body });
    if (reply.error === undefined) this.ledger.solves.push({ asked, z, at, answer: reply.answer });
    else if (!mayPass(reply)) this.ledger.inexcusable.push(`a solve on ${asked} gave ${reply.error}`);
  }

  private async fit(step: number): Promise<void> {
    const version = await this.insist<CalibrationAnswer>(fitOf(FITTED, step));
    if (version) this.ledger.fitted.push({ id: version.id, at: performance.now() });
  }

  private async submitJob(step: number): Promise<void> {
    const job = await this.insist<JobAnswer>(fitOf(QUEUED, step, { prefer: 'respond-async' }));
    if (job) this.ledger.jobs.push(job.id);
  }

  private async observe(id: string): Promise<void> {
    if (await this.insist(observationsOf(WATCHED, [id], () => 1))) this.ledger.observations.push(id);
  }

  /** One in ten breaks its bound, and one in seven is left pending. */
  private async decide(source: string, turn: number): Promise<void> {
    const id = `${source}${turn}`;
    const body = { calibration: ADAPTIVE, id, z: [100, 200, 300], ...ONE_ROUTE };
    const bound = (await this.insist<SolveAnswer>({ kind: 'write', route: 'POST /solve', body }))?.bound;
    if (bound === undefined) return;
    const decision: Ledger['decisions'][number] = { id, bound };
    this.ledger.decisions.push(decision);
    if (turn % 7 === 0) return;
    const realised = bound + (turn % 10 === 1 ? 1 : -1);
    const route = `POST /calibrations/${ADAPTIVE}/observations`;
    if (await this.insist({ kind: 'write', route, body: { ids: [id], realised: [realised] } }))
      decision.realised = realised;
  }

  /** Never sent twice, so that the audit can tell whether a refused write appeared later. */
  private async putProblem(name: string): Promise<void> {
    const reply = await this.caller.send({ kind: 'write', route: `PUT /problems/${name}`, body: ONE_ROUTE });
    if (reply.error === undefined) this.ledger.problems.push(name);
    else if (reply.error === 'store_unavailable') this.ledger.refusedProblems.push(name);
    else if (!mayPass(reply)) this.ledger.inexcusable.push(`storing ${name} gave ${reply.error}`);
  }
}

function fitOf(name: string, step: number, headers: Record<string, string> = {}): Call {
  return {
    kind: 'write',
    route: 'POST /calibrations',
    body: calibrationOf(name, step),
    headers: { 'idempotency-key': `${name} ${step}`, ...headers },
  };
}

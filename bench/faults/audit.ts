import type { CalibrationAnswer } from '../../src/schemas/calibrations.js';
import type { DecisionAnswer } from '../../src/schemas/decisions.js';
import type { JobAnswer } from '../../src/schemas/jobs.js';
import type { MonitorAnswer } from '../../src/schemas/outcomes.js';
import { waitUntil } from '../../scripts/harness/redis.js';
import type { Call, Caller } from './caller.js';
import { ADAPTIVE, ALARMED, FITTED, type Ledger, observationsOf, QUEUED, WATCHED } from './load.js';
import { etaOf, flawOf } from './routes.js';

/** A version takes traffic on every replica within this long. */
const VISIBLE_MS = 1000;
const IDS_PER_REQUEST = 5000;

/** One line for each thing found. */
export interface Findings {
  lost: string[];
  wrong: string[];
  /** Jobs that said that they failed, as one does whose worker is killed. */
  failedJobs: number;
}

export function wrongSolves({ solves, fitted }: Pick<Ledger, 'solves' | 'fitted'>): string[] {
  return solves.flatMap(({ asked, z, at, answer }) => {
    const [name, version] = answer.calibration.split('@');
    const successor = asked === FITTED ? fitted.at(Number(version)) : undefined;
    const isAdmitted = answer.warnings.some(({ code }) => code === 'store_unreachable');
    let flaw = flawOf(answer, z, Number(version), name === ALARMED);
    if (asked !== name && asked !== answer.calibration) flaw = `it is from ${answer.calibration}`;
    if (successor && at - successor.at > VISIBLE_MS && !isAdmitted)
      flaw = `it is from ${answer.calibration}, with no warning, ${Math.round(at - successor.at)} ms after ${successor.id}`;
    return flaw === null ? [] : `a solve on ${asked}: ${flaw}`;
  });
}

/** Compares what the service claimed with what it holds, once all is healthy again. */
export class Audit {
  private readonly findings: Findings;

  constructor(
    private readonly caller: Caller,
    private readonly ledger: Ledger,
  ) {
    this.findings = { lost: [], wrong: [...ledger.inexcusable, ...wrongSolves(ledger)], failedJobs: 0 };
  }

  async run(): Promise<Findings> {
    await this.checkVersions();
    await this.checkJobs();
    await this.checkObservations();
    await this.checkDecisions();
    await this.checkProblems();
    return this.findings;
  }

  private async checkVersions(): Promise<void> {
    const stored = await this.list<CalibrationAnswer>(`/calibrations?name=${FITTED}&`);
    const etas = new Map(stored.map(({ id, eta }) => [id, eta]));
    for (const [index, { id }] of this.ledger.fitted.entries())
      if (etas.get(id) !== etaOf(index + 1)) this.findings.lost.push(`the version ${id}`);
    if (stored.length > this.ledger.fitted.length)
      this.findings.wrong.push('a retried fit made a second version');
  }

  private async checkJobs(): Promise<void> {
    const jobs: (JobAnswer | undefined)[] = [];
    for (const id of this.ledger.jobs) {
      await waitUntil(`job ${id} has ended`, async () => {
        const reply = await this.caller.insist<JobAnswer>({ kind: 'read', route: `GET /jobs/${id}` });
        const job = reply.error === undefined ? reply.answer : undefined;
        return job?.status !== 'queued' && job?.status !== 'running' && jobs.push(job) > 0;
      });
    }
    const stored = await this.list<CalibrationAnswer>(`/calibrations?name=${QUEUED}&`);
    for (const [index, job] of jobs.entries()) {
      const made = stored.filter(({ eta }) => eta === etaOf(index + 1)).map(({ id }) => id);
      const id = this.ledger.jobs[index];
      if (job?.status === 'failed') this.findings.failedJobs++;
      if (!job || (job.result && !made.includes(job.result.id))) this.findings.lost.push(`the job ${id}`);
      else if (made.length !== Number(job.status === 'done'))
        this.findings.wrong.push(`job ${id} is ${job.status}, and made ${made.length} versions`);
    }
  }

  /** An id that is sent again is a duplicate only if the first was kept. */
  private async checkObservations(): Promise<void> {
    const ids = this.ledger.observations;
    const { observed } = await this.read<MonitorAnswer>(`/calibrations/${WATCHED}/monitor`);
    if (observed > ids.length)
      this.findings.wrong.push(`${ids.length} observations were counted as ${observed}`);
    for (let start = 0; start < ids.length; start += IDS_PER_REQUEST) {
      const part = ids.slice(start, start + IDS_PER_REQUEST);
      const { duplicates } = await this.answerTo<{ duplicates: number }>(
        observationsOf(WATCHED, part, () => 1),
      );
      for (let count = duplicates; count < part.length; count++) this.findings.lost.push('an observation');
    }
  }

  private async checkDecisions(): Promise<void> {
    const { decisions } = this.ledger;
    const listed = await this.list<DecisionAnswer>(`/calibrations/${ADAPTIVE}/decisions?`);
    const stored = new Map(listed.map((decision) => [decision.id, decision]));
    for (const { id, bound, realised } of decisions) {
      const record = stored.get(id);
      if (record?.bound !== bound) this.findings.lost.push(`the decision ${id}`);
      else if (record.outcome?.realised !== realised) this.findings.lost.push(`the outcome of ${id}`);
    }
    if (listed.length > decisions.length) this.findings.wrong.push('a retried solve left a second record');
    const reported = decisions.filter(({ realised }) => realised !== undefined).length;
    const missed = decisions.filter(({ bound, realised = bound }) => realised > bound).length;
    const expected = JSON.stringify({ reported, missed, pending: decisions.length - reported });
    const counted = JSON.stringify(
      (await this.read<MonitorAnswer>(`/calibrations/${ADAPTIVE}/monitor`)).adaptive,
    );
    if (counted !== expected) this.findings.wrong.push(`the adaptive counts are ${counted}, not ${expected}`);
  }

  private async checkProblems(): Promise<void> {
    const stored = new Set((await this.list<{ name: string }>('/problems?')).map(({ name }) => name));
    for (const name of this.ledger.problems) if (!stored.has(name)) this.findings.lost.push(name);
    for (const name of this.ledger.refusedProblems)
      if (stored.has(name)) this.findings.wrong.push(`${name} was refused, and appeared later`);
  }

  private async list<Item>(path: string): Promise<Item[]> {
    const items: Item[] = [];
    for (let after: string | null = ''; after !== null;) {
      const page: { items: Item[]; next: string | null } = await this.read(
        `${path}limit=1000&after=${after}`,
      );
      items.push(...page.items);
      after = page.next;
    }
    return items;
  }

  private read<Answer>(path: string): Promise<Answer> {
    return this.answerTo({ kind: 'read', route: `GET ${path}` });
  }

  private async answerTo<Answer>(call: Call): Promise<Answer> {
    const reply = await this.caller.insist<Answer>(call);
    if (reply.error !== undefined) throw new Error(`${call.route} gave ${reply.error}.`);
    return reply.answer;
  }
}

import type { Limits } from '../../core/limits.js';
import { Refusal } from '../../core/refusal.js';
import { requireVersionIn } from '../calibrations.js';
import { transact } from '../draft.js';
import { isOutage } from '../failures.js';
import type { Page, PageRequest } from '../pages.js';
import { hashOf } from '../recent-keys.js';
import type { VersionId } from '../records.js';
import type { Store } from '../store.js';
import { type Ledger, ledgerKeys, readLedgers } from './ledger.js';
import { findDecisions, pageOfDecisions } from './reading.js';
import { type NewDecision, Recording } from './recording.js';
import type { DecisionStatus, StoredDecision } from './records.js';

/** The most that one commit takes on, unless its first decision is larger. */
const COMMIT = { decisions: 256, bytes: 4 * 1024 * 1024 };

interface Waiting {
  decision: NewDecision;
  resolve(answer: string): void;
  reject(error: unknown): void;
}

/** The solves that came with an id: each version's audit trail, and what its outcomes are judged against. */
export class Decisions {
  private readonly queues = new Map<string, Waiting[]>();

  constructor(
    private readonly store: Store,
    private readonly limits: Limits,
  ) {}

  /** Gives the answer once it is durable. Decisions that arrive during one commit share the next, in their order. */
  record(version: VersionId, decision: NewDecision): Promise<string> {
    return new Promise((resolve, reject) => {
      const waiting = { decision, resolve, reject };
      const queue = this.queues.get(version.id);
      if (queue) queue.push(waiting);
      else void this.drain(version, [waiting]);
    });
  }

  /** The record of this id in each of these versions. */
  find(ids: string[], decisionId: string): Promise<(StoredDecision | undefined)[]> {
    const idHash = hashOf(decisionId);
    return findDecisions(
      this.store,
      ids.map((id) => [id, idHash]),
    );
  }

  list(id: string, page: PageRequest, status?: DecisionStatus): Promise<Page<StoredDecision>> {
    return pageOfDecisions(this.store, id, page, status);
  }

  ledgers(ids: string[]): Promise<Ledger[]> {
    return readLedgers(this.store, ids);
  }

  /** Those of these versions that have ever recorded a decision. */
  async recorders(ids: string[]): Promise<string[]> {
    const made = await this.store.get(ids.map(ledgerKeys.made));
    return ids.filter((_, index) => made[index]);
  }

  private async drain(version: VersionId, queue: Waiting[]): Promise<void> {
    const { store, limits } = this;
    const { id } = version;
    this.queues.set(id, queue);
    while (queue.length > 0) {
      const taken = queue.splice(0, commitSize(queue));
      const decisions = taken.map(({ decision }) => decision);
      try {
        const [answers] = await transact(store, (draft) =>
          Promise.all([
            Recording.of(store, draft, { id, decisions, limits }),
            requireVersionIn(draft, version),
          ]),
        );
        answers.forEach((answer, index) =>
          answer instanceof Refusal ? taken[index].reject(answer) : taken[index].resolve(answer),
        );
      } catch (error) {
        for (const { reject } of taken) reject(error);
        // Those in the queue would each wait out the same outage.
        if (isOutage(error)) for (const { reject } of queue.splice(0)) reject(error);
      }
    }
    this.queues.delete(id);
  }
}

function commitSize(queue: Waiting[]): number {
  let [count, bytes] = [0, 0];
  while (count < Math.min(queue.length, COMMIT.decisions) && bytes < COMMIT.bytes) {
    const { inputs, basis } = queue[count++].decision;
    bytes += inputs.length + basis.length;
  }
  return count;
}

import { checkLimit, type Limits } from '../../core/limits.js';
import { quoted, Refusal } from '../../core/refusal.js';
import type { Draft } from '../draft.js';
import { keys } from '../keys.js';
import { hashOf, RecentKeys } from '../recent-keys.js';
import type { Store } from '../store.js';
import { type Ledger, ledgerFrom, ledgerKeys } from './ledger.js';
import {
  DECISION_STATUSES,
  decisionBody,
  type DecisionBody,
  decisionEntry,
  type DecisionEntry,
  type DecisionStatus,
  layout,
  serialAt,
  serialRecord,
} from './records.js';

const DROPPED_PER_LIST = 64;

export interface NewDecision
  extends Omit<DecisionBody, 'createdAt' | 'answer'>, Pick<DecisionEntry, 'group' | 'hasX' | 'isCounted'> {
  /** The answer, once the counts that go into it are known. `isRecorded` is false where an earlier plan stands. */
  answerAt(ledger: Ledger, isRecorded: boolean): string;
}

/** Adds some decisions to a draft, in order, and makes room for them. */
export class Recording {
  private readonly added: number[] = [];

  private constructor(
    private readonly store: Store,
    private readonly draft: Draft,
    private readonly id: string,
    private readonly ledger: Ledger,
    private readonly limits: Limits,
  ) {}

  /** Gives each decision's answer, or why it cannot be recorded. */
  static async of(
    store: Store,
    draft: Draft,
    { id, decisions, limits }: { id: string; decisions: NewDecision[]; limits: Limits },
  ): Promise<(string | Refusal)[]> {
    const hashes = decisions.map((decision) => hashOf(decision.id));
    const observed = new RecentKeys(keys.observedIds(id));
    const [[made], [settled]] = await Promise.all([
      draft.get([ledgerKeys.made(id), ...hashes.map((hash) => layout.serialOf(id, hash))]),
      store.get([ledgerKeys.settled(id)]),
      observed.load(draft, hashes),
    ]);
    const recording = new Recording(store, draft, id, ledgerFrom(made, settled), limits);
    const answers = [];
    for (const [index, decision] of decisions.entries()) {
      const hash = hashes[index];
      answers.push(await recording.add(decision, hash, observed.get(hash) !== undefined).catch(ownFault));
    }
    await recording.makeRoom();
    if (recording.ledger.made.nextSerial > 0) draft.write(ledgerKeys.made(id), recording.ledger.made);
    return answers;
  }

  private async add(decision: NewDecision, idHash: Buffer, wasObserved: boolean): Promise<string> {
    const { draft, id, ledger } = this;
    const { group, hasX, isCounted, inputs, problemDigest, basis } = decision;
    const earlierSerial = await draft.read(layout.serialOf(id, idHash), serialRecord);
    const earlier = earlierSerial === undefined ? undefined : await this.entry('pending', earlierSerial);
    if (wasObserved || (earlierSerial !== undefined && !earlier)) {
      const message = `The outcome of ${quoted(decision.id)} has been reported to ${id}, so that decision can no longer change. Use a new id, or solve without one.`;
      throw new Refusal('conflict', 'decision_reported', message, [{ path: 'id', message }]);
    }
    // A solve that failed gave nothing to act on, so the earlier plan is still the one whose outcome will come.
    if (earlier?.hasX && !hasX) return decision.answerAt(ledger, false);

    const made = structuredClone(ledger.made);
    if (earlier) count(made, earlier, -1);
    count(made, decision, 1);
    const answer = decision.answerAt({ ...ledger, made }, true);
    const createdAt = new Date().toISOString();
    const body = decisionBody.encode({ id: decision.id, createdAt, inputs, problemDigest, answer, basis });
    checkLimit(this.limits, 'decisionBytes', body.length, 'The record of this decision');

    ledger.made = made;
    if (earlier && earlierSerial !== undefined) this.remove('pending', earlierSerial, earlier);
    const serial = made.nextSerial++;
    const entry: DecisionEntry = { idHash, bytes: body.length, group, hasX, isCounted, outcome: null };
    draft.writeBytes(layout.numbered(id, 'bodies', serial), body);
    draft.write(layout.numbered(id, 'pending', serial), entry);
    draft.write(layout.serialOf(id, idHash), serial);
    made.kept++;
    made.bytes += body.length;
    this.added.push(serial);
    return answer;
  }

  private entry(status: DecisionStatus, serial: number): Promise<DecisionEntry | undefined> {
    return this.draft.read(layout.numbered(this.id, status, serial), decisionEntry);
  }

  private remove(status: DecisionStatus, serial: number, { idHash, bytes }: DecisionEntry): void {
    const { draft, id, ledger } = this;
    for (const part of [status, 'bodies'] as const) draft.remove(layout.numbered(id, part, serial));
    draft.remove(layout.serialOf(id, idHash));
    ledger.made.kept--;
    ledger.made.bytes -= bytes;
  }

  /** Drops the oldest reported decisions, and then the oldest pending ones. */
  private async makeRoom(): Promise<void> {
    const { made } = this.ledger;
    const isFull = (): boolean => made.kept > this.limits.decisions || made.bytes > this.limits.decisionBytes;
    for (const status of DECISION_STATUSES.toReversed()) {
      if (!isFull()) return;
      for await (const serial of this.oldest(status)) {
        const entry = await this.entry(status, serial);
        if (!entry) continue;
        this.remove(status, serial, entry);
        if (status === 'pending') {
          count(made, entry, -1);
          made.dropped++;
          if (entry.isCounted) made.countedDropped[entry.group] = (made.countedDropped[entry.group] ?? 0) + 1;
        }
        if (!isFull()) return;
      }
    }
  }

  private async *oldest(status: DecisionStatus): AsyncGenerator<number> {
    for (let listed: string[] = []; ;) {
      listed = await this.store.list(layout.part(this.id, status), listed.at(-1), DROPPED_PER_LIST);
      yield* listed.map(serialAt);
      if (listed.length < DROPPED_PER_LIST) break;
    }
    if (status === 'pending') yield* this.added;
  }
}

function count(
  made: Ledger['made'],
  { group, isCounted }: Pick<DecisionEntry, 'group' | 'isCounted'>,
  change: 1 | -1,
): void {
  made.standing += change;
  if (isCounted) made.counted[group] = (made.counted[group] ?? 0) + change;
}

/** A refusal that concerns one decision must not fail those that share its commit. */
function ownFault(error: unknown): Refusal {
  if (error instanceof Refusal && error.kind !== 'unavailable') return error;
  throw error;
}

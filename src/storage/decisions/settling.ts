import type { AdaptiveState } from '../../core/adaptive/state.js';
import { roundingOf } from '../../core/monitor/pairs.js';
import { quoted, Refusal } from '../../core/refusal.js';
import type { Draft } from '../draft.js';
import { allKeys } from '../pages.js';
import type { Store } from '../store.js';
import { countedEver, type Ledger, ledgerKeys, outcomesOfGroup } from './ledger.js';
import { decisionEntry, type DecisionEntry, type DecisionOutcome, layout } from './records.js';

/** Two realised costs this close, relative to their size, are one number summed in two orders. */
const SAME_COST = 1e-9;

/** An outcome, as a worker judged it against the record with this serial number. */
export interface Settlement {
  serial: number;
  id: string;
  outcome: Omit<DecisionOutcome, 'reportedAt'>;
}

/** A solve changed a record after a worker had read it, so the report must be judged again. */
export class Outdated extends Error {}

function isSame(first: Settlement['outcome'], second: Settlement['outcome']): boolean {
  if (first.costsDigest !== null && second.costsDigest !== null)
    return first.costsDigest === second.costsDigest;
  const [one, other] = [first.realised ?? NaN, second.realised ?? NaN];
  // A realised cost may have been rounded, where the one that the costs give was not.
  const rounding =
    first.costsDigest === second.costsDigest ? 0 : roundingOf(first.costsDigest === null ? one : other);
  return Math.abs(one - other) <= SAME_COST * Math.abs(one) + rounding;
}

export function entryKeysOf(id: string, { serial }: Settlement): [pending: string, reported: string] {
  return [layout.numbered(id, 'pending', serial), layout.numbered(id, 'reported', serial)];
}

/** Gives a decision its outcome. False if it had the same one already. */
export async function settle(
  draft: Draft,
  id: string,
  ledger: Ledger,
  settlement: Settlement,
): Promise<boolean> {
  const [pendingKey, reportedKey] = entryKeysOf(id, settlement);
  const entry = await draft.read(pendingKey, decisionEntry);
  if (!entry) {
    const earlier = (await draft.read(reportedKey, decisionEntry))?.outcome;
    if (!earlier) throw new Outdated();
    if (isSame(earlier, settlement.outcome)) return false;
    const realised = earlier.realised === null ? '' : `, which came to ${earlier.realised}`;
    const message = `${quoted(settlement.id)} already has another outcome in ${id}${realised}. An outcome cannot be changed: leave that row out. Nothing of this request was stored.`;
    throw new Refusal('conflict', 'outcome_differs', message, [{ path: 'ids', message }]);
  }
  const outcome = { ...settlement.outcome, reportedAt: new Date().toISOString() };
  draft.remove(pendingKey);
  draft.write(reportedKey, { ...entry, outcome } satisfies DecisionEntry);
  ledger.settled.count++;
  if (entry.isCounted) {
    const outcomes = outcomesOfGroup(ledger, entry.group);
    const countedThen = countedEver(ledger, entry.group);
    ledger.settled.groups[entry.group] = { ...outcomes, settled: outcomes.settled + 1, countedThen };
  }
  return true;
}

export async function markUncounted(draft: Draft, id: string, settlement: Settlement): Promise<void> {
  const [, key] = entryKeysOf(id, settlement);
  draft.write(key, { ...(await draft.read(key, decisionEntry)), isCounted: false });
}

/** Stores what was learnt, with its counts where they can be read without it. */
export function saveProgress(
  draft: Draft,
  id: string,
  ledger: Ledger,
  states: Map<number, AdaptiveState>,
): void {
  for (const [group, state] of states) {
    const { reported, missed } = state.threshold;
    draft.write(ledgerKeys.state(id, group), state);
    ledger.settled.groups[group] = { ...outcomesOfGroup(ledger, group), reported, missed };
  }
  draft.write(ledgerKeys.settled(id), ledger.settled);
}

/** Takes an adaptive version back to its fit. Its records stay, and those made before now will not count. */
export async function clearProgress(
  store: Store,
  draft: Draft,
  id: string,
  { settled }: Ledger,
): Promise<void> {
  const stateKeys = await allKeys(store, ledgerKeys.states(id));
  if (stateKeys.length === 0) return;
  for (const key of stateKeys) draft.remove(key);
  for (const outcomes of Object.values(settled.groups)) [outcomes.reported, outcomes.missed] = [0, 0];
  draft.write(ledgerKeys.settled(id), { ...settled, clears: settled.clears + 1 });
}

// A version's running counts, in two records. Solves write one and outcomes the other, so neither holds the other up.
import { z } from 'zod';
import type { AdaptiveState } from '../../core/adaptive/state.js';
import type { Tally } from '../../core/conformal/certificate.js';
import { objectWith, RecordKind, type RecordOf } from '../codec.js';
import { keys } from '../keys.js';
import type { StoreReader } from '../store.js';

export const ledgerKeys = {
  made: (id: string): string => `${keys.ledger(id)}made`,
  settled: (id: string): string => `${keys.ledger(id)}settled`,
  states: (id: string): string => `${keys.ledger(id)}states/`,
  /** Absent until the group has learnt from an outcome. */
  state: (id: string, group: number): string => `${ledgerKeys.states(id)}${group}`,
};

const madeRecord = new RecordKind(
  'count of decisions',
  z.object({
    nextSerial: z.int(),
    kept: z.int(),
    bytes: z.int(),
    /** Those dropped for lack of room while they were pending. */
    dropped: z.int(),
    /** Those that have had an outcome or still wait for one, and by group the counted ones among them. */
    standing: z.int(),
    counted: z.record(z.string(), z.int()),
    /** By group, the counted ones among the dropped. */
    countedDropped: z.record(z.string(), z.int()),
  }),
);

const groupOutcomes = z.object({
  /** Counted decisions that have had an outcome, whether or not it moved the next two. */
  settled: z.int(),
  reported: z.int(),
  missed: z.int(),
  /** The group's `countedEver` when its latest outcome came. */
  countedThen: z.int(),
});
type GroupOutcomes = z.infer<typeof groupOutcomes>;

const settledRecord = new RecordKind(
  'count of outcomes',
  z.object({ clears: z.int(), count: z.int(), groups: z.record(z.string(), groupOutcomes) }),
);

export const stateRecord = new RecordKind('adaptive state', objectWith<AdaptiveState>('errors', 'threshold'));

export interface Ledger {
  made: RecordOf<typeof madeRecord>;
  settled: RecordOf<typeof settledRecord>;
}

/** A ledger and some groups' adaptive states, from one moment. */
export interface Progress extends Ledger {
  states: Map<number, AdaptiveState>;
}

export function ledgerFrom(made: Uint8Array | undefined, settled: Uint8Array | undefined): Ledger {
  return {
    made: made
      ? madeRecord.decode(made)
      : { nextSerial: 0, kept: 0, bytes: 0, dropped: 0, standing: 0, counted: {}, countedDropped: {} },
    settled: settled ? settledRecord.decode(settled) : { clears: 0, count: 0, groups: {} },
  };
}

export async function readLedgers(store: StoreReader, ids: string[]): Promise<Ledger[]> {
  const values = await store.get(ids.flatMap((id) => [ledgerKeys.made(id), ledgerKeys.settled(id)]));
  return ids.map((_, index) => ledgerFrom(values[2 * index], values[2 * index + 1]));
}

export async function readProgress(store: StoreReader, id: string, groups: number[]): Promise<Progress> {
  const [made, settled, ...states] = await store.get([
    ledgerKeys.made(id),
    ledgerKeys.settled(id),
    ...groups.map((group) => ledgerKeys.state(id, group)),
  ]);
  return {
    ...ledgerFrom(made, settled),
    states: new Map(
      states.flatMap((state, index) => (state ? [[groups[index], stateRecord.decode(state)]] : [])),
    ),
  };
}

export function outcomesOfGroup({ settled }: Ledger, group: number | string): GroupOutcomes {
  return settled.groups[group] ?? { settled: 0, reported: 0, missed: 0, countedThen: 0 };
}

/** Of one group, or of all. */
export function tallyOf(ledger: Ledger, group?: number): Tally {
  const tally = { reported: 0, missed: 0, pending: 0 };
  for (const each of group === undefined ? Object.keys(ledger.made.counted) : [group]) {
    const { settled, reported, missed } = outcomesOfGroup(ledger, each);
    tally.reported += reported;
    tally.missed += missed;
    tally.pending += (ledger.made.counted[each] ?? 0) - settled;
  }
  return tally;
}

export function countedEver({ made }: Ledger, group: number): number {
  return (made.counted[group] ?? 0) + (made.countedDropped[group] ?? 0);
}

/** How many counted decisions the group has made since its latest outcome. */
export function madeSinceOutcome(ledger: Ledger, group: number): number {
  return countedEver(ledger, group) - outcomesOfGroup(ledger, group).countedThen;
}

export function decisionCountsOf({ made, settled }: Ledger): {
  kept: number;
  pending: number;
  dropped: number;
} {
  return { kept: made.kept, pending: made.standing - settled.count, dropped: made.dropped };
}

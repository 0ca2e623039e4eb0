// What is stored of recorded decisions. A change to any of these shapes or keys is a change of format.
import { z } from 'zod';
import type { Adapted } from '../../core/adaptive/state.js';
import type { Case } from '../../core/methods/types.js';
import { objectWith, RecordKind, type RecordOf } from '../codec.js';
import { keys } from '../keys.js';
import { problemFields } from '../records.js';

const bytes = objectWith<Uint8Array>('byteLength');

export const DECISION_STATUSES = ['pending', 'reported'] as const;
export type DecisionStatus = (typeof DECISION_STATUSES)[number];

/** A version numbers its records in the order of their solves, and never uses a number twice. */
export const layout = {
  /** The prefix of the bodies, or of the entries with one status. */
  part: (id: string, part: DecisionStatus | 'bodies'): string => `${keys.decisions(id)}${part}/`,
  /** Padded, so that byte order is the order of the solves. */
  numbered: (id: string, part: DecisionStatus | 'bodies', serial: number): string =>
    `${layout.part(id, part)}${String(serial).padStart(15, '0')}`,
  serialOf: (id: string, idHash: Uint8Array): string =>
    `${keys.decisions(id)}ids/${Buffer.from(idHash).toString('hex')}`,
};

export function serialAt(key: string): number {
  return Number(key.slice(key.lastIndexOf('/') + 1));
}

export const serialRecord = new RecordKind("decision's number", z.int());

/** All that it takes to judge an outcome against the decision as it was given. */
export const decisionBasis = new RecordKind(
  "decision's basis",
  z.object({
    instance: objectWith<Case>('prediction'),
    coverage: z.number(),
    /** The prediction was sent in place of the model's. */
    isWhatIf: z.boolean(),
    /** The name pointed at this version, so this is the x that was acted on. */
    wasActive: z.boolean(),
    /** The problem's fields that an outcome depends on, where they are not the calibrated problem's. */
    fields: problemFields,
    /** Null where the solve gave no x. */
    chosen: z
      .object({
        x: objectWith<Float64Array>('byteLength'),
        bound: z.number(),
        /** For a plan with recourse. */
        expectation: z.object({ mean: z.number(), spread: z.number() }).optional(),
        isMarginCut: z.boolean().optional(),
      })
      .nullable(),
    /** The state that an adaptive calibration decided from, and how often it had been cleared. */
    adaptive: z
      .object({ adapted: objectWith<Adapted>('errors', 'eta'), reportedBefore: z.int(), clears: z.int() })
      .nullable(),
  }),
);
export type DecisionBasis = RecordOf<typeof decisionBasis>;

/** The large part of a record, which never changes. `inputs` and `answer` are JSON. */
export const decisionBody = new RecordKind(
  'decision',
  z.object({
    id: z.string(),
    createdAt: z.string(),
    inputs: z.string(),
    problemDigest: z.string(),
    answer: z.string(),
    basis: bytes,
  }),
);
export type DecisionBody = RecordOf<typeof decisionBody>;

const outcome = z.object({
  /** Both are null for a decision that had no x. `realised` is also null where no recourse was feasible. */
  realised: z.number().nullable(),
  held: z.boolean().nullable(),
  /** For a problem with uncertain rows or recourse. */
  constraintsHeld: z.boolean().optional(),
  /** Tells a repeated report from a different one. Null where only `realised` was reported. */
  costsDigest: z.string().nullable(),
  reportedAt: z.string(),
});
export type DecisionOutcome = z.infer<typeof outcome>;

/** The small part, which moves from `pending` to `reported`. */
export const decisionEntry = new RecordKind(
  "decision's entry",
  z.object({
    idHash: bytes,
    bytes: z.int(),
    group: z.int(),
    hasX: z.boolean(),
    /** Its outcome is evidence on the promise. */
    isCounted: z.boolean(),
    outcome: outcome.nullable(),
  }),
);
export type DecisionEntry = RecordOf<typeof decisionEntry>;

export interface StoredDecision {
  serial: number;
  entry: DecisionEntry;
  body: DecisionBody;
}

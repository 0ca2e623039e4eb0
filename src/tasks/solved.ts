import type { SolveAnswer } from '../schemas/solve.js';
import type { NewDecision } from '../storage/decisions/recording.js';
import type { VersionId } from '../storage/records.js';

export const SOLVE_STAGES = ['read', 'predict', 'solve', 'answer'] as const;

/** What a solve with an id leaves to the HTTP process, which records it and knows the counts at that moment. */
export interface ToRecord extends Pick<SolveAnswer, 'certificate' | 'warnings'> {
  version: VersionId;
  decision: Omit<NewDecision, 'answerAt'>;
  /** How many decisions an adaptive calibration makes without an outcome before it warns. Null for any other. */
  patience: number | null;
}

/** A solve's answer as text, with what the metrics need of it. */
export interface Solved {
  /** Where there is `toRecord`, it lacks the certificate and the warnings. */
  json: string;
  toRecord?: ToRecord;
  method: string;
  status: SolveAnswer['status'];
  isEstimate: boolean;
  /** The time in each of SOLVE_STAGES; empty for a solve that was killed. */
  seconds: number[];
}

/** A part of a batch ends once its answers are about this large. */
export const PART_BYTES = 2 * 1024 * 1024;

export function sizeOf({ json, toRecord }: Solved): number {
  return json.length + (toRecord ? toRecord.decision.inputs.length + toRecord.decision.basis.length : 0);
}

import type { Learner } from '../calibration/adaptive.js';
import type { LoadedCalibration } from '../calibration/context.js';
import { inputsOf, outcomeFieldsOf } from '../calibration/decision-record.js';
import { isOffPolicy } from '../calibration/judge.js';
import { problemDigestOf } from '../calibration/problem-digest.js';
import { isConformal, methodOf } from '../core/methods/index.js';
import type { Case, Chosen } from '../core/methods/types.js';
import type { ProblemFields } from '../core/problem/fields.js';
import type { SolveAnswer, SolveRequest } from '../schemas/solve.js';
import { decisionBasis } from '../storage/decisions/records.js';
import type { Solved } from './solved.js';

/** Outcomes are overdue after this many times the lag that η is damped for. */
const OVERDUE_LAGS = 2;

/** A solve with an id, once its costs are predicted. */
export interface Asked {
  id: string;
  calibration: LoadedCalibration;
  request: SolveRequest;
  sent: object;
  fields: ProblemFields;
  instance: Case;
  group: number;
  learner: Learner | null;
  /** What the answer does not show of the decision, once there is one. */
  details?: Pick<Chosen, 'expectation' | 'isMarginCut'>;
}

export function recordable(
  { id, calibration: { version, content }, request, sent, fields, instance, group, learner, details }: Asked,
  { certificate, warnings, ...answer }: SolveAnswer,
): Pick<Solved, 'json' | 'toRecord'> {
  const { fit, settings, model } = content;
  const { x, bound, status } = answer;
  const { coverage = settings.coverage } = request;
  const isWhatIf = model !== null && request.prediction !== undefined;
  const chosen = x && bound !== undefined ? { x: Float64Array.from(x), bound, ...details } : null;
  const threshold = learner?.stateOf(group).threshold;
  const basis = decisionBasis.encode({
    instance,
    coverage,
    isWhatIf,
    wasActive: version.active,
    fields: outcomeFieldsOf(content, fields),
    chosen,
    adaptive: learner && {
      adapted: learner.adaptedIn(group),
      reportedBefore: learner.stateOf(group).threshold.reported,
      clears: learner.progress.settled.clears,
    },
  });
  // A set has a score without an x. Leaving such cases out would keep an η that is too small from ever growing.
  // So has a case with uncertain rows, as the calibration's own rows did, but it is no miss for η to adapt to.
  const isScoredWithoutX =
    isConformal(fit) && fit.variant !== undefined && status === 'infeasible' && !learner;
  const hasScore = isConformal(fit) && (chosen !== null || isScoredWithoutX || !methodOf(fit).needsProblem);
  const isCounted = hasScore && coverage === settings.coverage && !isWhatIf && !isOffPolicy(fit, status);
  return {
    json: JSON.stringify(answer),
    toRecord: {
      version: { id: version.id, name: version.name, version: version.version },
      decision: {
        id,
        inputs: inputsOf(sent),
        problemDigest: problemDigestOf(fields),
        basis,
        group,
        hasX: chosen !== null,
        isCounted,
      },
      certificate,
      warnings,
      patience: threshold ? OVERDUE_LAGS * threshold.damping : null,
    },
  };
}

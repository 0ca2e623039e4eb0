// The outcome of a recorded decision, judged against the x and the bound that were really given.
import { isConformal, methodOf } from '../core/methods/index.js';
import type { ConformalFit } from '../core/methods/types.js';
import { type Outcome, UNCOUNTED } from '../core/monitor/monitor.js';
import { judgePair } from '../core/monitor/pairs.js';
import { exposureOf, objectiveOf } from '../core/problem/problem.js';
import { invalid, quoted } from '../core/refusal.js';
import { added, dot } from '../core/vector.js';
import { digestOf } from '../storage/codec.js';
import type { DecisionBasis, StoredDecision } from '../storage/decisions/records.js';
import type { GroupLesson, Observed } from '../storage/observations.js';
import type { CalibrationContent } from '../storage/records.js';
import type { TaskContext } from './context.js';
import { decidedOf } from './decision-record.js';
import {
  type Chosen,
  type Decided,
  judge,
  lessonOf,
  monitorOutcomeOf,
  type Realised,
  realisedAt,
} from './judge.js';
import { sampleOf } from './known-cases.js';
import { pairBasisFor } from './reported-pairs.js';

export interface FoundDecision extends StoredDecision {
  basis: DecisionBasis;
}

type Findings = Pick<Observed, 'outcome' | 'sample' | 'lesson'> & { realised: Realised | null };

function fromCosts(
  content: CalibrationContent,
  found: FoundDecision,
  decided: Decided,
  costs: Float64Array,
): Findings {
  const { fit } = content;
  const { basis, entry } = found;
  const judged = judge(decided, costs);
  const { realised } = judged;
  // The errors of a prediction that was not the model's say nothing about the model's.
  if (!isConformal(fit) || basis.isWhatIf) return { realised, outcome: UNCOUNTED };
  const outcome = entry.isCounted ? monitorOutcomeOf(fit, decided, judged) : UNCOUNTED;
  const score = entry.isCounted ? judged.score : undefined;
  const sample = sampleOf(content, fit, decided, costs, basis.fields, score);
  if (basis.adaptive === null) return { realised, outcome, sample };
  const { reportedBefore, clears } = basis.adaptive;
  const lesson = lessonOf(
    fit,
    decided.instance,
    costs,
    entry.isCounted ? { ...judged, reportedBefore } : null,
  );
  return { realised, outcome, sample, lesson: { ...lesson, group: entry.group, clears } };
}

/** Some costs at which x comes to `cost`. A score that depends on the objective alone is the same at all of them. */
function costsGiving({ problem, x }: Chosen, prediction: Float64Array, cost: number): Float64Array {
  const exposure = exposureOf(problem, x);
  const size = dot(exposure, exposure);
  return size === 0
    ? prediction
    : added(prediction, exposure, (cost - objectiveOf(problem, prediction, x)) / size);
}

function fromRealised(
  content: CalibrationContent,
  fit: ConformalFit,
  { basis, entry }: FoundDecision,
  { instance, calibrated }: Decided,
  chosen: Chosen,
  cost: number,
): Findings {
  const { needsProblem } = methodOf(fit);
  const pair = judgePair(pairBasisFor(fit, content), chosen.problem.sign, cost, chosen.bound);
  const isRiskless = needsProblem
    ? calibrated.score(instance.prediction, chosen) === null
    : exposureOf(chosen.problem, chosen.x).every((paid) => paid === 0);
  // A riskless decision ends on its bound, which a rounded report would often seem to break.
  const isIdle = isRiskless && (pair.kind === 'on-bound' || pair.held);
  const realised = realisedAt(chosen, cost);
  realised.held ||= isIdle;
  if (!entry.isCounted) return { realised, outcome: UNCOUNTED };
  if (basis.adaptive === null) return { realised, outcome: pair };
  if (isIdle && needsProblem) return { realised, outcome: { kind: 'riskless' } };

  const { reportedBefore, clears } = basis.adaptive;
  const score = needsProblem
    ? calibrated.score(costsGiving(chosen, instance.prediction, cost), chosen)
    : null;
  const verdict = { missed: !realised.held, score, reportedBefore, isIdle };
  const outcome: Outcome = {
    kind: 'tallied',
    covered: needsProblem ? realised.held : null,
    boundHeld: realised.held,
  };
  return {
    realised,
    outcome,
    lesson: { group: entry.group, clears, error: null, verdict } satisfies GroupLesson,
  };
}

/** `reported` is the full costs, or the realised objective alone. */
export function recordedOutcome(
  { limits }: TaskContext,
  content: CalibrationContent,
  found: FoundDecision,
  reported: Float64Array | number,
  row: number,
): Observed {
  const { fit } = content;
  const { serial, body, basis, entry } = found;
  const decided = decidedOf(content, basis, entry.group, limits);
  const { chosen } = decided;
  let findings: Findings;
  if (typeof reported !== 'number') findings = fromCosts(content, found, decided, reported);
  else if (chosen === null) {
    const message = `realised[${row}] is given, but the solve of ${quoted(body.id)} gave no x that could have a cost. Send its costs, or leave that row out.`;
    throw invalid('no_decision', `realised[${row}]`, message);
  } else if (isConformal(fit)) findings = fromRealised(content, fit, found, decided, chosen, reported);
  else findings = { realised: realisedAt(chosen, reported), outcome: UNCOUNTED };

  const { realised, ...rest } = findings;
  if (realised && !Number.isFinite(realised.cost))
    throw invalid(
      'overflow',
      `costs[${row}]`,
      `The objective overflows at costs[${row}]. Check their units.`,
    );
  // Adding zero makes −0 and 0 one outcome.
  const costsDigest =
    typeof reported === 'number' ? null : digestOf(new Uint8Array(reported.map((cost) => cost + 0).buffer));
  const outcome = { realised: realised && realised.cost, held: realised && realised.held, costsDigest };
  const observed: Observed = { ...rest, row, id: body.id, settlement: { serial, id: body.id, outcome } };
  if (realised && entry.isCounted) {
    const { cost, bound, held } = realised;
    observed.point = { time: Date.parse(body.createdAt), realised: cost, bound, held };
  }
  return observed;
}

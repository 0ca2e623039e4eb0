// The outcome of a recorded decision, judged against the x and the bound that were really given.
import { isConformal, methodOf } from '../core/methods/index.js';
import { isShownByCost, type Realised, realisedAt } from '../core/methods/realised.js';
import { recourseScoreOf } from '../core/methods/recourse.js';
import type { CaseSolver, Chosen, ConformalFit } from '../core/methods/types.js';
import { type Outcome, UNCOUNTED } from '../core/monitor/monitor.js';
import { judgePair } from '../core/monitor/pairs.js';
import { exposureOf, objectiveOf } from '../core/problem/problem.js';
import { hasUncertainConstraints } from '../core/problem/uncertain-rows.js';
import { invalid, quoted } from '../core/refusal.js';
import { added, dot } from '../core/vector.js';
import { digestOf } from '../storage/codec.js';
import type { DecisionBasis, StoredDecision } from '../storage/decisions/records.js';
import type { GroupLesson, Observed } from '../storage/observations.js';
import type { CalibrationContent } from '../storage/records.js';
import type { TaskContext } from './context.js';
import { decidedOf } from './decision-record.js';
import { type Decided, judge, lessonOf, monitorOutcomeOf } from './judge.js';
import { sampleOf } from './known-cases.js';
import { caseSolverOf, solveOptionsOf } from './problem.js';
import { costAloneIsNotEnough, pairBasisFor } from './reported-pairs.js';

export interface FoundDecision extends StoredDecision {
  basis: DecisionBasis;
}

type Findings = Pick<Observed, 'outcome' | 'sample' | 'lesson'> & { realised: Realised | null };

async function fromCosts(
  content: CalibrationContent,
  found: FoundDecision,
  decided: Decided,
  costs: Float64Array,
  solve: CaseSolver,
): Promise<Findings> {
  const { fit } = content;
  const { basis, entry } = found;
  const judged = await judge(decided, costs, solve, entry.isCounted);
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
  const scoreAt = (objective: number): number | null =>
    calibrated.rule
      ? chosen.expectation
        ? recourseScoreOf(chosen.problem.sign, chosen.expectation, objective)
        : null
      : calibrated.score(costsGiving(chosen, instance.prediction, objective), chosen);
  const isRiskless = needsProblem
    ? scoreAt(objectiveOf(chosen.problem, instance.prediction, chosen.x)) === null
    : exposureOf(chosen.problem, chosen.x).every((paid) => paid === 0);
  // A riskless decision ends on its bound, which a rounded report would often seem to break.
  const isIdle = isRiskless && (pair.kind === 'on-bound' || pair.held);
  const realised = realisedAt(chosen, cost);
  realised.held ||= isIdle;
  if (!entry.isCounted) return { realised, outcome: UNCOUNTED };
  if (basis.adaptive === null) return { realised, outcome: pair };
  if (isIdle && needsProblem) return { realised, outcome: { kind: 'riskless' } };

  const { reportedBefore, clears } = basis.adaptive;
  const score = needsProblem ? scoreAt(cost) : null;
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
export async function recordedOutcome(
  context: TaskContext,
  content: CalibrationContent,
  found: FoundDecision,
  reported: Float64Array | number,
  row: number,
): Promise<Observed> {
  const { fit } = content;
  const { serial, body, basis, entry } = found;
  const decided = decidedOf(content, basis, entry.group, context.limits);
  const { chosen } = decided;
  let findings: Findings;
  if (typeof reported !== 'number') {
    const solve = caseSolverOf(context, solveOptionsOf(context, content, {}));
    findings = await fromCosts(content, found, decided, reported, solve);
  } else if (chosen === null) {
    const message = `realised[${row}] is given, but the solve of ${quoted(body.id)} gave no x that could have a cost. Send its costs, or leave that row out.`;
    throw invalid('no_decision', `realised[${row}]`, message);
  } else if (!isShownByCost(chosen.problem)) throw costAloneIsNotEnough(`realised[${row}]`);
  else if (isConformal(fit)) findings = fromRealised(content, fit, found, decided, chosen, reported);
  else findings = { realised: realisedAt(chosen, reported), outcome: UNCOUNTED };

  const { realised, ...rest } = findings;
  if (realised && !Number.isFinite(realised.cost ?? 0))
    throw invalid(
      'overflow',
      `costs[${row}]`,
      `The objective overflows at costs[${row}]. Check their units.`,
    );
  // Adding zero makes −0 and 0 one outcome.
  const costsDigest =
    typeof reported === 'number' ? null : digestOf(new Uint8Array(reported.map((cost) => cost + 0).buffer));
  const outcome = {
    realised: realised && realised.cost,
    held: realised && realised.held,
    ...(realised &&
      chosen &&
      hasUncertainConstraints(chosen.problem) && { constraintsHeld: realised.obstacle === null }),
    costsDigest,
  };
  const observed: Observed = { ...rest, row, id: body.id, settlement: { serial, id: body.id, outcome } };
  if (realised && realised.cost !== null && entry.isCounted) {
    const { cost, bound, held } = realised;
    observed.point = { time: Date.parse(body.createdAt), realised: cost, bound, held };
  }
  return observed;
}

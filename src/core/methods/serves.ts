import type { Limits } from '../limits.js';
import type { Problem } from '../problem/problem.js';
import { checkScenarioProgram } from '../problem/two-stage.js';
import { invalid } from '../refusal.js';
import { isConformal, methodOf } from './index.js';
import type { Fit } from './types.js';

/** Refuses a problem that this calibration can promise nothing for. */
export function checkServes(fit: Fit, problem: Problem, limits: Limits): void {
  const { serves = [], needsProblem } = methodOf(fit);
  const subject = needsProblem
    ? 'This calibration was fitted without'
    : `A ${fit.method} calibration cannot serve`;
  if (problem.recourse && !serves.includes('recourse')) {
    const message = `Variable ${problem.recourse.indexOf(1)} is marked as recourse. ${subject} recourse: calibrate with this problem and the method decision, or leave recourse out to fix every variable beforehand.`;
    throw invalid('not_applicable', 'recourse', message);
  }
  if (problem.uncertainRows && !serves.includes('uncertainRows')) {
    const [first] = problem.uncertainRows;
    const message = `${first ? `bMap or AMap makes row ${first.row} uncertain` : 'bMap or AMap is given'}. ${subject} uncertain rows: calibrate with box or ellipsoid, or with this problem and the method decision.`;
    throw invalid('not_applicable', first?.coefficients.values.length ? 'AMap' : 'bMap', message);
  }
  const scenarios = isConformal(fit) && fit.shape.policy?.scenarios;
  if (scenarios) checkScenarioProgram(problem, scenarios.errors.rowCount, limits);
}

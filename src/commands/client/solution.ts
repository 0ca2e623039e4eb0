import { quoted } from '../../core/refusal.js';
import { exactPercent, figure, promisedPercent } from '../../formats/figures.js';
import type { SolveAnswer } from '../../schemas/solve.js';
import { aligned } from './terminal.js';

const MAX_LISTED_VARIABLES = 200;
export const DIGITS = 6;

function promiseOf({ certificate, boundKind }: SolveAnswer): string {
  if (certificate?.kind === 'adaptive') {
    const { requested, reported = 0, missed = 0 } = certificate;
    return `Holds for ${exactPercent(requested)} of reported decisions in the long run. So far ${missed} of ${reported} missed.`;
  }
  if (!certificate || certificate.certified === null) {
    const subject = boundKind === 'cvar' ? ' of the CVaR' : boundKind === 'mean' ? ' of the worst mean' : '';
    return `An estimate${subject}, with no certificate.`;
  }
  const { certified, confidence } = certificate;
  const sureness = confidence === null ? '' : `, with ${exactPercent(confidence)} confidence`;
  return `Holds with probability at least ${promisedPercent(certified)} over cases like the calibration rows${sureness}.`;
}

function conflictLines({ conflict }: SolveAnswer): string[] {
  if (!conflict) return [];
  const rows = conflict.rowNames ?? conflict.rows.map((row) => `row ${row}`);
  const variables = conflict.variableNames ?? conflict.variables.map((column) => `x[${column}]`);
  const parts = [...rows, ...variables.map((name) => `the bounds of ${name}`)];
  return ['These cannot hold together:', ...parts.map((part) => `  ${part}`)];
}

export function solutionLines(answer: SolveAnswer): string[] {
  const {
    status,
    calibration,
    id,
    x,
    variables,
    bound = NaN,
    predictedCost = NaN,
    expectedCost,
    gap,
  } = answer;
  const title = `${calibration}${id === undefined ? '' : `, recorded as ${quoted(id)}`}: ${status}`;
  if (x === undefined) return [title, ...conflictLines(answer)];
  const nonzero = variables
    ? Object.entries(variables)
    : x.flatMap((value, column) => (value === 0 ? [] : [[`x[${column}]`, value] as const]));
  const unlisted = nonzero.length - MAX_LISTED_VARIABLES;
  return [
    status === 'feasible' ? `${title}, stopped early${gap ? ` at a gap of ${figure(gap)}` : ''}` : title,
    ...aligned(nonzero.slice(0, MAX_LISTED_VARIABLES).map(([name, value]) => [name, figure(value, DIGITS)])),
    ...(unlisted > 0 ? [`  and ${unlisted} more, which --json lists`] : []),
    ...(nonzero.length < x.length
      ? [`  (${nonzero.length > 0 ? 'the rest are' : 'every variable is'} 0)`]
      : []),
    `Predicted  ${figure(predictedCost, DIGITS)}`,
    ...(expectedCost === undefined ? [] : [`Expected   ${figure(expectedCost, DIGITS)}`]),
    `Bound      ${figure(bound, DIGITS)}   ${promiseOf(answer)}`,
  ];
}

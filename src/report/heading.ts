import { betaQuantile } from '../core/distributions.js';
import type { CalibrationAnswer } from '../schemas/calibrations.js';
import type { Certificate } from '../core/conformal/certificate.js';
import { methodOf } from '../core/methods/index.js';
import { counted } from '../core/refusal.js';
import { figure, promisedPercent } from '../formats/figures.js';
import { promiseInWords, type PromiseInWords } from '../formats/promise.js';
import { html, type Markup, table, userText } from './html.js';

export type Fact = [term: string, value: string | Markup, note?: string];

export function factList(facts: (Fact | false | null)[]): Markup {
  const entries = facts.map(
    (fact) =>
      fact &&
      html`<div>
        <dt>${fact[0]}</dt>
        <dd>${fact[1]}${fact[2] && html`<small>${fact[2]}</small>`}</dd>
      </div>`,
  );
  return html`<dl>${entries}</dl>`;
}

/** One calibration's coverage is at least a draw from Beta(k, n + 1 − k). This is its 5% quantile. */
function likelyCoverage({ rank, sampleSize, confidence }: Certificate): string {
  if (rank === null || sampleSize === null || confidence !== null) return '';
  const floor = promisedPercent(betaQuantile(0.05, rank, sampleSize + 1 - rank));
  return ` With 95% confidence, this very calibration reaches ${floor} or more.`;
}

function smallPrint(calibration: CalibrationAnswer, standing: PromiseInWords['standing']): string {
  const { method, costCount, certificate, policy, groups } = calibration;
  if (standing === 'estimate')
    return 'Backtest it on held-out cases before you rely on it. For a promise, calibrate with box, ellipsoid or decision.';
  if (standing === 'withdrawn')
    return 'Solves still give the same decisions and bounds. Recalibrate with no window, to fit on the observations since the change; if the reports were faulty, clear them. Where changes keep coming, calibrate with adaptive: true.';
  if (standing === 'adaptive') {
    const miss = policy
      ? ''
      : ` A miss is a case whose costs lie outside the ${methodOf({ method }).setShape}, or with only its realised cost, a broken bound.`;
    const beyond = policy?.variant
      ? ' Misses that no η could prevent, for lack of room or of a feasible recourse, are outside it.'
      : '';
    return `It is a rate over many decisions, not a probability for the next one.${beyond} It needs each solve to have an id, and its outcome to be reported by that id, without great delay. Errors that outrun any scale, and misses that no margin could prevent, are outside it.${miss} The widths below are those that the fit began with.`;
  }
  const costs = costCount === 1 ? 'the cost lies' : `all ${figure(costCount)} costs lie`;
  const varying = policy?.varying.length ? `, with ${policy.varying.join(', ')} drawn as in those rows` : '';
  const withoutX = policy?.variant
    ? ' Cases that get no x count too, so the others alone may fail more often.'
    : '';
  const scope = policy
    ? `It holds for that problem alone${varying}, and not for a solve that stops early.${withoutX}`
    : `It holds for any problem, because ${costs} inside the ${methodOf({ method }).setShape} that often.`;
  return `${scope} It is a rate over all contexts${groups ? ' of a group' : ''}, not a promise for each one, and it needs a predictor that was not trained on the calibration rows.${certificate ? likelyCoverage(certificate) : ''}`;
}

function policyNote({ variant, scenarios, kappa }: NonNullable<CalibrationAnswer['policy']>): string {
  if (variant === undefined) return `κ = ${figure(kappa)}`;
  return scenarios === undefined ? 'a service level' : `recourse, over ${counted(scenarios, 'scenario')}`;
}

function factsOf(calibration: CalibrationAnswer): (Fact | false | null)[] {
  const { method, model, featureCount, costCount, rowCount, splitSizes, scale, kernel, eta } = calibration;
  const { certificate, radius, policy } = calibration;
  const features = featureCount === null ? '' : `${counted(featureCount, 'feature')}, `;
  return [
    ['Method', method, policy ? policyNote(policy) : undefined],
    ['Predictor', model ? userText(model.name) : 'your own', `${features}${counted(costCount, 'cost')}`],
    [
      'Rows',
      figure(rowCount),
      splitSizes
        ? `${figure(splitSizes.shape)} for the shape, ${figure(splitSizes.calibration)} for η`
        : undefined,
    ],
    scale && ['Scale', scale.kind, scale.tried && 'chosen from the data'],
    kernel && [
      'Kernel',
      kernel.kind,
      kernel.neighbours
        ? counted(kernel.neighbours, 'neighbour')
        : `bandwidth ${figure(kernel.bandwidth ?? 0)}`,
    ],
    radius !== null && ['Radius ε', figure(radius)],
    eta !== null && [
      'Multiplier η',
      figure(eta, 4),
      calibration.adaptive
        ? 'at the fit'
        : `score ${figure(certificate?.rank ?? 0)} of ${figure(certificate?.sampleSize ?? 0)}`,
    ],
  ];
}

export function heading(calibration: CalibrationAnswer): Markup {
  const { name, version, active, createdAt } = calibration;
  const { standing, sentence } = promiseInWords(calibration);
  return html`<header class="${standing}">
    <div class="title">
      <h1>${name}<span>@${version}</span></h1>
      <span class="badge">${standing}</span>
      <small
        >${active ? 'Active' : 'Inactive'} version, made ${createdAt.slice(0, 16).replace('T', ' ')}
        UTC</small
      >
    </div>
    <p class="promise">${sentence[0]}<strong>${sentence[1]}</strong>${sentence[2]}</p>
    <p class="note">${smallPrint(calibration, standing)}</p>
    ${factList(factsOf(calibration))}
  </header>`;
}

export function warningSection({ warnings }: CalibrationAnswer): Markup | false {
  const items = warnings.map(({ code, message }) => html`<li><code>${code}</code> ${message}</li>`);
  return (
    items.length > 0 &&
    html`<section id="warnings" class="warnings">
      <h2>${counted(items.length, 'warning')}</h2>
      <ul>
        ${items}
      </ul>
    </section>`
  );
}

export function groupSection({ groups, alarm, adaptive }: CalibrationAnswer): Markup | null {
  if (groups === null) return null;
  const columns = adaptive ? ['η at the fit', 'Reported', 'Missed', 'Pending'] : ['Scores', 'η', 'Certified'];
  const rows = groups.map(({ label, eta, certificate }): [Markup, ...string[]] => {
    const { sampleSize, certified, reported = 0, missed = 0, pending = 0 } = certificate;
    const [name, multiplier] = [userText(label), figure(eta ?? 0, 4)];
    if (adaptive) return [name, multiplier, figure(reported), figure(missed), figure(pending)];
    return [
      name,
      figure(sampleSize ?? 0),
      multiplier,
      alarm || certified === null ? 'withdrawn' : promisedPercent(certified),
    ];
  });
  return html`<section id="groups">
    <h2>${counted(groups.length, 'group')}</h2>
    <p>They share one shape, and each has its own multiplier.</p>
    ${table(['Group', ...columns], rows)}
  </section>`;
}

import type { CalibrationAnswer } from '../schemas/calibrations.js';
import type { BoundPoint } from '../core/monitor/history.js';
import type { HistoryPoint, MonitorReading } from '../core/monitor/monitor.js';
import { counted } from '../core/refusal.js';
import { figure, percent, promisedPercent } from '../formats/figures.js';
import { leastCertified } from '../formats/promise.js';
import { boundChart, coverageChart, evidenceChart } from './charts.js';
import { type Fact, factList } from './heading.js';
import { html, type Markup } from './html.js';
import { legend } from './width-sections.js';

export interface Watched {
  reading: MonitorReading;
  history: HistoryPoint[];
  bounds: BoundPoint[];
}

function rateFact(
  term: string,
  count: number,
  total: number,
  interval: [number, number] | null,
): Fact | null {
  const note = interval && `${figure(count)} of ${figure(total)} (${interval.map(percent).join(' to ')})`;
  return note === null ? null : [term, percent(count / total), note];
}

function tallyFacts({ certificate, groups }: CalibrationAnswer): Fact[] {
  const certificates = groups?.map((group) => group.certificate) ?? [certificate];
  const [reported, missed, pending] = (['reported', 'missed', 'pending'] as const).map((count) =>
    certificates.reduce((total, each) => total + (each?.[count] ?? 0), 0),
  );
  return [
    ['Reported', figure(reported)],
    ['Missed', figure(missed), reported > 0 ? percent(missed / reported) : undefined],
    ['Pending', figure(pending)],
  ];
}

export function boundSection({ bounds }: Watched): Markup | false {
  if (bounds.length === 0) return false;
  const misses = bounds.filter(({ held }) => !held).length;
  const { chart, offScale } = boundChart(bounds);
  return html`<section id="bounds">
    <h2>Real result against the bound</h2>
    <p>
      The latest ${counted(bounds.length, 'decision')} with an outcome, oldest first. The bound broke on
      ${figure(misses)}.
      ${offScale > 0 && `The edges of the plot hold ${counted(offScale, 'value')} from far outside it.`}
    </p>
    <figure>${legend(['Real result', 'Bound'], html`<span class="key miss">Miss</span>`)}${chart}</figure>
  </section>`;
}

export function monitorSection(calibration: CalibrationAnswer, { reading, history }: Watched): Markup | null {
  const { adaptive, coverage } = calibration;
  const certified = adaptive ? coverage : leastCertified(calibration);
  if (certified === null) return null;
  const { observed, scored, covered, boundsChecked, boundsHeld, alarmRaisedAt, drift } = reading;
  if (observed === 0) {
    return html`<section id="monitor">
      <h2>Running coverage</h2>
      <p>
        No observations yet. Report what really happened to
        <code>POST /calibrations/${calibration.id}/observations</code>, and this page will show whether the
        promise holds.
      </p>
    </section>`;
  }
  const coveredTerm = calibration.policy ? 'Bound held at risk' : 'Costs in the set';
  // Where every decision took a risk, the two rates are one.
  const boundsDiffer = boundsChecked > 0 && !(calibration.policy && scored === observed);
  const lines = (level: string): Markup =>
    html`<span class="key dashed">${level}</span
      >${alarmRaisedAt !== null && html`<span class="key upright">Alarm</span>`}`;
  const rates = html`<figure>
    ${legend([scored > 0 && coveredTerm, boundsDiffer && 'Bound held'], lines(promisedPercent(certified)))}${coverageChart(history, certified, alarmRaisedAt)}
  </figure>`;
  if (adaptive) {
    return html`<section id="monitor">
      <h2>Running coverage</h2>
      <p>
        Each miss widens the next margin, and each success narrows it a little. No alarm withdraws this
        promise.
      </p>
      ${factList(tallyFacts(calibration))}${rates}
    </section>`;
  }
  return html`<section id="monitor">
    <h2>Running coverage</h2>
    <p>
      Rates over all observations so far, with exact 95% intervals. They wander by chance, so act on the
      alarm.
    </p>
    ${factList([
      ['Observations', figure(observed)],
      rateFact(coveredTerm, covered, scored, reading.interval),
      boundsDiffer && rateFact('Bound held', boundsHeld, boundsChecked, reading.boundHeldInterval),
      alarmRaisedAt === null
        ? ['Drift alarm', 'Quiet', `evidence ${drift.evidence.toFixed(1)}`]
        : ['Drift alarm', 'Raised', `at observation ${figure(alarmRaisedAt)}`],
    ])}
    <div class="halves">
      ${rates}
      <figure>
        ${legend(['Evidence of drift, log₁₀'], lines('Threshold'))}${evidenceChart(history, alarmRaisedAt)}
      </figure>
    </div>
  </section>`;
}

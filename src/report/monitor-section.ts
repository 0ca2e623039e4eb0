import type { CalibrationAnswer } from '../schemas/calibrations.js';
import type { HistoryPoint, MonitorReading } from '../core/monitor/monitor.js';
import { figure, percent, promisedPercent } from '../formats/figures.js';
import { leastCertified } from '../formats/promise.js';
import { coverageChart, evidenceChart } from './charts.js';
import { type Fact, factList } from './heading.js';
import { html, type Markup } from './html.js';
import { legend } from './width-sections.js';

export interface Watched {
  reading: MonitorReading;
  history: HistoryPoint[];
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

export function monitorSection(calibration: CalibrationAnswer, { reading, history }: Watched): Markup | null {
  const certified = leastCertified(calibration);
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
      <figure>
        ${legend([scored > 0 && coveredTerm, boundsDiffer && 'Bound held'], lines(promisedPercent(certified)))}${coverageChart(history, certified, alarmRaisedAt)}
      </figure>
      <figure>
        ${legend(['Evidence of drift, log₁₀'], lines('Threshold'))}${evidenceChart(history, alarmRaisedAt)}
      </figure>
    </div>
  </section>`;
}

import type { CalibrationAnswer } from '../schemas/calibrations.js';
import { methodOf } from '../core/methods/index.js';
import { counted } from '../core/refusal.js';
import { range, toArray } from '../core/vector.js';
import { exactPercent, figure } from '../formats/figures.js';
import { contextChart, levelChart, needsLogScale } from './charts.js';
import { driversOf, isSameWithinGroups } from './drivers.js';
import { html, type Markup, table, userText } from './html.js';
import type { Widths } from './widths.js';

const LISTED_LEVELS = [0.8, 0.9, 0.95, 0.99];
const LISTED_COSTS = 12;
const FEW_COSTS = 6;
const PLOTTED_DRIVERS = 3;

export function legend(labels: (string | Markup | false)[], note?: Markup): Markup {
  const keys = labels.map((label, series) => label && html`<span class="key key-${series}">${label}</span>`);
  return html`<div class="legend">${keys}${note}</div>`;
}

function groupLegend({ groups }: CalibrationAnswer, { series }: Widths): Markup | null {
  if (groups === null) return null;
  const hidden = groups.length - series.length;
  const labels = series.map(({ label }) => userText(label ?? ''));
  return legend(
    labels,
    hidden > 0 ? html`<span>${counted(hidden, 'other group')} not drawn</span>` : undefined,
  );
}

function levelSection(calibration: CalibrationAnswer, widths: Widths): Markup {
  return html`<section id="levels">
    <h2>Width by coverage level</h2>
    <p>${methodOf({ method: calibration.method, variant: calibration.policy?.variant }).widthMeaning}.</p>
    ${groupLegend(calibration, widths)}${levelChart(widths.series, calibration.coverage)}
  </section>`;
}

function otherLevelSection({ series }: Widths): Markup {
  const rows = series.map(({ label, curve }): [string | Markup, ...(string | Markup)[]] => [
    label === null ? 'Width' : userText(label),
    ...LISTED_LEVELS.map((wanted) => curve.find(({ level }) => level === wanted)).map((point) =>
      point ? figure(point.width) : html`<small>too few rows</small>`,
    ),
  ]);
  return html`<section id="other-levels">
    <h2>Other levels</h2>
    <p>A solve may ask for another <code>coverage</code>, with no new fit.</p>
    ${table(['Level', ...LISTED_LEVELS.map((level) => exactPercent(level))], rows)}
  </section>`;
}

function costMeaning({ method, coverage, splitSizes }: CalibrationAnswer): string {
  if (methodOf({ method }).needsProblem)
    return "Each cost's typical error, as the policy weighs it. This method has no set.";
  const level = exactPercent(coverage);
  return splitSizes
    ? `Each cost's mean reach either side of its prediction, at ${level}.`
    : `The size that ${level} of each cost's errors stay within, over all rows.`;
}

function costSection(calibration: CalibrationAnswer, { costs }: Widths): Markup {
  const order = toArray(range(costs.length)).sort((a, b) => costs[b] - costs[a]);
  const [listed, rest] = [order.slice(0, LISTED_COSTS), order.slice(LISTED_COSTS)];
  const rows = listed.map((cost) => {
    const share = ((100 * costs[cost]) / costs[order[0]] || 0).toFixed(1);
    return html`<tr>
      <th>${userText(calibration.costNames?.[cost] ?? `c[${cost}]`)}</th>
      <td class="bar">
        <svg aria-hidden="true"><rect width="${share}%" height="100%" rx="2"></rect></svg>
      </td>
      <td>± ${figure(costs[cost])}</td>
    </tr>`;
  });
  const others =
    rest.length > 0 && `${figure(rest.length)} more, down to ± ${figure(costs[rest[rest.length - 1]])}.`;
  return html`<section id="costs">
    <h2>Widest costs</h2>
    <p>${costMeaning(calibration)}</p>
    <table class="bars">
      <tbody>
        ${rows}
      </tbody>
    </table>
    ${others && html`<p class="note">${others}</p>`}
  </section>`;
}

/** The small table goes under whichever of its neighbours is shorter. */
export function widthSections(calibration: CalibrationAnswer, widths: Widths): Markup {
  return html`<div class="widths ${widths.costs.length <= FEW_COSTS && 'few-costs'}">
    ${levelSection(calibration, widths)}${otherLevelSection(widths)}${costSection(calibration, widths)}
  </div>`;
}

function whyNoContext({ scale, groups }: CalibrationAnswer, rows: Widths['rows']): string | null {
  if (!isSameWithinGroups(rows)) return null;
  const cause = scale?.tried && scale.kind === 'constant' && (rows.z ?? rows.meanPredictions);
  return `${groups ? 'Within a group, the' : 'The'} width is the same for every row sampled${cause ? ': no scale that follows the context clearly beat a constant one' : ''}.`;
}

export function contextSection(calibration: CalibrationAnswer, widths: Widths): Markup {
  const { rows } = widths;
  const reason = whyNoContext(calibration, rows);
  const drivers = reason === null ? driversOf(rows) : [];
  const figures = drivers.slice(0, PLOTTED_DRIVERS).map(({ feature, values }) => {
    const name =
      feature === null
        ? 'Mean predicted cost'
        : ((widths.inputNames ?? calibration.featureNames)?.[feature] ?? `z[${feature}]`);
    return html`<figure>
      ${contextChart(values, rows)}
      <figcaption>${userText(name)}</figcaption>
    </figure>`;
  });
  const choice =
    drivers.length > PLOTTED_DRIVERS
      ? ` Of ${figure(drivers.length)} inputs, it follows these most closely.`
      : '';
  const explanation =
    figures.length > 0
      ? `The width at ${exactPercent(calibration.coverage)} for ${figure(rows.widths.length)} calibration rows, one dot each${needsLogScale(rows.widths) ? ', on a log scale' : ''}.${choice}`
      : (reason ?? 'The rows have no feature or prediction that varies.');
  return html`<section id="context">
    <h2>Width by context</h2>
    <p>${explanation}</p>
    ${
      figures.length > 0 &&
      html`${groupLegend(calibration, widths)}
        <div class="thirds">${figures}</div>`
    }
  </section>`;
}

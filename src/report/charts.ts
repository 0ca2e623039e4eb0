import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { ALARM_EVIDENCE } from '../core/monitor/drift.js';
import type { BoundPoint, HistoryPoint } from '../core/monitor/history.js';
import { quantile } from '../core/vector.js';
import { exactPercent, figure } from '../formats/figures.js';
import { Markup } from './html.js';
import type { Series, Widths } from './widths.js';

// No text of the user's goes into a chart: names stand in the HTML around it, where they can wrap.

/** The part of the DOM that is used here. The project compiles without the browser's types. */
interface Node {
  outerHTML: string;
  setAttribute(name: string, value: string): void;
  querySelector(selector: string): { remove(): void } | null;
}

/** Near the size at which they are shown, on a phone too, so that their text is the size of the page's. */
const HALF_PAGE = { width: 420, height: 250 };
const WHOLE_PAGE = { width: 900, height: 280 };
const THIRD_PAGE = { width: 300, height: 210 };
const DIGIT_PIXELS = 7.5;

const colourOf = (series: number): string => `var(--series-${series})`;

interface Axis {
  domain: [number, number];
  format: (value: number) => string;
  label?: string;
  isWhole?: boolean;
  isLogarithmic?: boolean;
}

function axisOver(values: Iterable<number>, format = (value: number) => figure(value, 6)): Axis {
  const finite = [...values].filter(Number.isFinite);
  const [low, high] = [Math.min(...finite), Math.max(...finite)];
  return { domain: [low, high > low ? high : low + 1], format };
}

/** Roughly, in characters: ticks are round numbers, and a half step has one digit more. */
function longestLabel({ domain: [low, high], format }: Axis): number {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 4));
  return Math.max(3, ...[low, high, high - unit].map((end) => format(Math.round(end / unit) * unit).length));
}

/** At most six, from the one below the range. */
function powersOfTen([low, high]: [number, number]): number[] {
  const [first, last] = [Math.floor(Math.log10(low) + 1e-9), Math.floor(Math.log10(high))];
  const step = Math.ceil((last - first + 1) / 6);
  return Array.from(
    { length: Math.floor((last - first) / step) + 1 },
    (_, index) => 10 ** (first + index * step),
  );
}

/** On a linear axis, a few huge widths would press all others flat. */
export function needsLogScale(widths: Float64Array): boolean {
  return Math.min(...widths) > 0 && Math.max(...widths) > 10 * quantile(widths, 0.5);
}

function widthAxis(widths: Float64Array): Axis {
  if (!needsLogScale(widths)) return axisOver([0, ...widths]);
  const [lowest] = powersOfTen(axisOver(widths).domain);
  return { ...axisOver([lowest, ...widths]), isLogarithmic: true };
}

function draw(description: string, size: typeof HALF_PAGE, x: Axis, y: Axis, marks: Plot.Markish[]): Markup {
  const xTicks = longestLabel(x) > (size === THIRD_PAGE ? 3 : 5) ? 3 : 4;
  const yTicks = y.isLogarithmic ? powersOfTen(y.domain) : 4;
  const tick = { tickSize: 0, tickPadding: 8, fill: 'var(--muted)' };
  const svg = Plot.plot({
    ...size,
    document: (parseHTML('<html></html>') as { document: unknown }).document,
    className: 'chart',
    marginTop: 14,
    marginRight: 22,
    marginBottom: x.label ? 44 : 26,
    marginLeft: 14 + DIGIT_PIXELS * longestLabel(y),
    x: { domain: x.domain, inset: 4, nice: size === THIRD_PAGE },
    y: y.isLogarithmic ? { domain: y.domain, type: 'log' } : { domain: y.domain, nice: 4 },
    color: { type: 'identity' },
    marks: [
      Plot.gridY({ ticks: yTicks, stroke: 'var(--rule)', strokeOpacity: 1 }),
      Plot.axisY({ ...tick, ticks: yTicks, label: null, tickFormat: y.format }),
      Plot.axisX({
        ...tick,
        ticks: xTicks,
        tickFormat: (value: number) => (x.isWhole && !Number.isInteger(value) ? '' : x.format(value)),
        label: x.label ?? null,
        labelAnchor: 'center',
        labelArrow: false,
      }),
      ...marks,
    ],
  }) as Node;
  // The page's one style sheet, which its security policy names by hash, stands in for Plot's.
  svg.querySelector('style')?.remove();
  svg.setAttribute('role', 'img');
  svg.setAttribute('aria-label', description);
  return new Markup(svg.outerHTML);
}

const levelFormat = (share: number): string => `${figure(100 * share, 4)}%`;

export function levelChart(series: Series[], coverage: number): Markup {
  const points = series.flatMap(({ curve }, index) =>
    curve.map((point) => ({ ...point, colour: colourOf(index) })),
  );
  const own = points.filter(({ level }) => level === coverage);
  const x = axisOver([1, ...points.map(({ level }) => level)], levelFormat);
  const place = { x: 'level', y: 'width' };
  return draw(
    'Width against coverage level',
    HALF_PAGE,
    { ...x, label: 'Coverage level' },
    axisOver([0, ...points.map(({ width }) => width)]),
    [
      series.length === 1 ? Plot.areaY(points, { ...place, fill: colourOf(0), fillOpacity: 0.08 }) : null,
      Plot.ruleX([coverage], { stroke: 'var(--muted)', strokeDasharray: '2 3' }),
      Plot.line(points, { ...place, stroke: 'colour', strokeWidth: 2 }),
      Plot.dot(own, { ...place, r: 4.5, fill: 'colour', stroke: 'var(--card)' }),
      Plot.text(series.length === 1 ? own : [], {
        ...place,
        stroke: 'var(--card)',
        strokeWidth: 4,
        fill: 'currentColor',
        fontWeight: 600,
        text: () => `${figure(own[0].width)} at ${exactPercent(coverage)}`,
        ...(coverage > 0.65 ? { textAnchor: 'end', dx: -9 } : { textAnchor: 'start', dx: 9 }),
        dy: -11,
      }),
    ],
  );
}

export function contextChart(values: Float64Array, { widths, series }: Widths['rows']): Markup {
  const points = Array.from(values, (value, row) => ({
    value,
    width: widths[row],
    colour: colourOf(series[row]),
  }));
  return draw('Width against context', THIRD_PAGE, axisOver(values), widthAxis(widths), [
    Plot.dot(points, { x: 'value', y: 'width', r: 2.2, fill: 'colour', fillOpacity: 0.5 }),
  ]);
}

function overTime(history: HistoryPoint[]): Axis {
  return {
    ...axisOver([0, ...history.map(({ observed }) => observed)]),
    label: 'Observations',
    isWhole: true,
  };
}

function threshold(y: number): Plot.Markish {
  return Plot.ruleY([y], { stroke: 'var(--muted)', strokeDasharray: '4 3' });
}

function trace(history: HistoryPoint[], y: keyof HistoryPoint, colour: string): Plot.Markish {
  const known = history.filter((point) => point[y] !== null);
  return [
    Plot.line(known, { x: 'observed', y, stroke: colour, strokeWidth: 2 }),
    Plot.dot(known.slice(-1), { x: 'observed', y, r: 3.5, fill: colour }),
  ];
}

function alarmRule(raisedAt: number | null): Plot.Markish {
  return raisedAt === null ? null : Plot.ruleX([raisedAt], { stroke: 'var(--bad)' });
}

export function coverageChart(history: HistoryPoint[], certified: number, raisedAt: number | null): Markup {
  const rates = history.flatMap(({ coverage, boundHeld }) => [coverage ?? 1, boundHeld ?? 1]);
  const y = axisOver([1, Math.max(0, 2 * certified - 1), ...rates], levelFormat);
  return draw('Running coverage', HALF_PAGE, overTime(history), y, [
    alarmRule(raisedAt),
    trace(history, 'boundHeld', colourOf(1)),
    trace(history, 'coverage', colourOf(0)),
    threshold(certified),
  ]);
}

export function evidenceChart(history: HistoryPoint[], raisedAt: number | null): Markup {
  const y = axisOver([0, ALARM_EVIDENCE + 1, ...history.map(({ evidence }) => evidence)]);
  return draw('Evidence of drift', HALF_PAGE, overTime(history), y, [
    alarmRule(raisedAt),
    trace(history, 'evidence', colourOf(0)),
    threshold(ALARM_EVIDENCE),
  ]);
}

/** One storm would press all other days flat, so values far beyond the rest are drawn at the edge. */
export function boundChart(bounds: BoundPoint[]): { chart: Markup; offScale: number } {
  const values = bounds.flatMap(({ realised, bound }) => [realised, bound]);
  const [low, high] = [quantile(values, 0.02), quantile(values, 0.98)];
  const reach = high > low ? high - low : Infinity;
  const shown = (value: number): number => Math.min(high + reach, Math.max(low - reach, value));
  const points = bounds.map(({ realised, bound, held }, index) => ({
    decision: index + 1,
    realised: shown(realised),
    bound: shown(bound),
    held,
  }));
  const misses = points.filter(({ held }) => !held);
  const x: Axis = { ...axisOver([1, points.length]), label: 'Decisions', isWhole: true };
  const place = { x: 'decision', y: 'realised' };
  const chart = draw('Real result against the bound', WHOLE_PAGE, x, axisOver(values.map(shown)), [
    Plot.line(points, {
      x: 'decision',
      y: 'bound',
      stroke: colourOf(1),
      strokeWidth: 1.25,
      marker: points.length < 30 && 'tick-x',
    }),
    Plot.dot(
      points.filter(({ held }) => held),
      { ...place, r: 2, fill: colourOf(0), fillOpacity: 0.75 },
    ),
    Plot.dot(misses, { ...place, r: 3.5, symbol: 'times', stroke: 'var(--bad)', strokeWidth: 2 }),
  ]);
  return { chart, offScale: values.filter((value) => shown(value) !== value).length };
}

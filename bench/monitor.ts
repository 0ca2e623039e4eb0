/** Prints the table of alarms in bench/results/monitor.md: `npx tsx bench/monitor.ts [streams per row]`. */
import { quantile } from '../src/core/vector.js';
import { ONE_OF_FOUR, type Scenario, Stream, TEN_COSTS } from './monitor-streams.js';

/** Apart from the seeds of the tests. */
const FIRST_SEED = 1_000_000;
const PATIENCE = 2000;
const streamCount = Number(process.argv[2] ?? 1000);

const rows: [label: string, scenario: Scenario, healthy: number, growth: number][] = [
  ['Full costs', TEN_COSTS, 2000, 1.5],
  ['Full costs, wrong from the start', TEN_COSTS, 0, 1.5],
  ['Full costs, a long quiet spell', TEN_COSTS, 20_000, 1.5],
  ['Full costs, a mild change', TEN_COSTS, 2000, 1.15],
  ['Full costs, 50 calibration scores', { ...TEN_COSTS, referenceSizes: [50] }, 2000, 1.5],
  ['Four groups, one changes', ONE_OF_FOUR, 2000, 1.5],
  ['Pairs only', { ...TEN_COSTS, report: 'pairs' }, 2000, 1.5],
  ['Each case both ways', { ...TEN_COSTS, report: 'both' }, 2000, 1.5],
];

const percent = (count: number, total: number): string => `${((100 * count) / total).toFixed(1)}%`;
const cases = (delay: number): string => (delay > PATIENCE ? `over ${PATIENCE}` : String(delay));

console.log(
  '| Stream | Healthy cases | False alarms | Errors grow by | Raised within 100 | Median delay | 95th percentile |',
);
console.log('|---|--:|--:|--:|--:|--:|--:|');
rows.forEach(([label, scenario, healthy, growth], row) => {
  const delays: number[] = [];
  for (let index = 0; index < streamCount; index++) {
    const stream = new Stream(scenario, FIRST_SEED * (row + 1) + index);
    stream.run(healthy);
    if (!stream.alarm) delays.push(stream.run(PATIENCE, growth));
  }
  const cells = [
    label,
    healthy,
    healthy > 0 ? percent(streamCount - delays.length, streamCount) : '',
    `${Math.round(100 * (growth - 1))}%`,
    percent(delays.filter((delay) => delay <= 100).length, delays.length),
    cases(quantile(delays, 0.5)),
    cases(quantile(delays, 0.95)),
  ];
  console.log(`| ${cells.join(' | ')} |`);
});

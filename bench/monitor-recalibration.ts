/** Prints the table of recalibrations in bench/results/monitor.md: `npx tsx bench/monitor-recalibration.ts [streams per row]`. */
import { mean, quantile } from '../src/core/vector.js';
import { CHANGES, type Recalibrated, recalibrateAfter } from './monitor-changes.js';
import { markdownTable } from './tables.js';

/** Apart from the seeds of the tests, which are also those that the estimate was designed on. */
const FIRST_SEED = 20_000_000;
const streamCount = Number(process.argv[2] ?? 500);

function meanAndError(values: number[]): string {
  const centre = mean(values);
  const error = Math.sqrt(mean(values.map((value) => (value - centre) ** 2)) / (values.length - 1));
  return `${centre.toFixed(3)} ± ${error.toFixed(3)}`;
}

const rows = Object.entries(CHANGES).map(([label, change], row) => {
  const [atOnce, later] = [0, 200].map((delay) =>
    Array.from({ length: streamCount }, (_, index) =>
      recalibrateAfter(change, FIRST_SEED + row * streamCount + index, delay),
    ).filter((result) => result !== null),
  );
  const column = (results: Recalibrated[], name: keyof Recalibrated): number[] =>
    results.map((result) => result[name]);
  return [
    label,
    mean(column(atOnce, 'coverageOf500')).toFixed(3),
    quantile(column(atOnce, 'waited'), 0.5),
    ...[atOnce, later].flatMap((results) => [
      quantile(column(results, 'rowCount'), 0.5),
      meanAndError(column(results, 'coverage')),
    ]),
    `${(100 * mean(atOnce.map(({ oldRows }) => Number(oldRows > 0)))).toFixed(1)}%`,
    atOnce.length,
  ];
});
const header = ['Change', '`window` 500', 'Wait', 'Rows', 'Coverage', 'Rows later', 'Coverage later'];
console.log(markdownTable([...header, 'With old rows', 'Streams'], rows));

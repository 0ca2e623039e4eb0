/** Prints the table of riskless pairs in bench/results/monitor.md: `npx tsx bench/monitor-pairs.ts [streams per row]`. */
import { advanceMonitor, startMonitor } from '../src/core/monitor/monitor.js';
import { judgePair, pairBasisOf } from '../src/core/monitor/pairs.js';
import { normal, seededRandom } from '../src/core/random.js';
import { quantile } from '../src/core/vector.js';
import { markdownTable } from './tables.js';

const FIRST_SEED = 30_000_000;
const [RANK, SAMPLE_SIZE, HEALTHY, PATIENCE, RISKY_SHARE] = [451, 500, 2000, 2000, 0.2];
const streamCount = Number(process.argv[2] ?? 1000);

type Rounding = (value: number) => number;
const cents: Rounding = (value) => Number(value.toFixed(2));
const ROUNDINGS: [label: string, ofBound: Rounding, ofRealised: Rounding][] = [
  ['Neither', Number, Number],
  ['`realised`', Number, cents],
  ['`bounds`', cents, Number],
  ['Both', cents, cents],
];

/** Cases from the change to the alarm, which is 0 or less for a false one. */
function delayOf(seed: number, ofBound: Rounding, ofRealised: Rounding): number {
  const random = seededRandom(seed);
  const scores = Float64Array.from({ length: SAMPLE_SIZE }, () => normal(random)).sort();
  const basis = pairBasisOf([{ scores, rank: RANK }], Float64Array.of(1), false);
  const state = startMonitor({ seed, ranks: [{ rank: RANK, sampleSize: SAMPLE_SIZE }] });
  for (let count = 1 - HEALTHY; count <= PATIENCE; count++) {
    const [expected, spread] = [10 + 10 * random(), Number(random() < RISKY_SHARE)];
    const realised = expected + spread * (normal(random) + Number(count > 0));
    const bound = expected + spread * scores[RANK - 1];
    advanceMonitor(state, judgePair(basis, 1, ofRealised(realised), ofBound(bound)));
    if (state.alarmRaisedAt !== null) return count;
  }
  return Infinity;
}

const rows = ROUNDINGS.map(([label, ofBound, ofRealised], row) => {
  const delays = Array.from({ length: streamCount }, (_, index) =>
    delayOf(FIRST_SEED + row * streamCount + index, ofBound, ofRealised),
  ).filter((delay) => delay > 0);
  const falseAlarms = `${(100 - (100 * delays.length) / streamCount).toFixed(1)}%`;
  return [label, falseAlarms, quantile(delays, 0.5), quantile(delays, 0.95)];
});
console.log(markdownTable(['Rounded to cents', 'False alarms', 'Median delay', '95th percentile'], rows));

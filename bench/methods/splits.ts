import { seededRandom, shuffled } from '../../src/core/random.js';
import { mean, norm, quantile, range } from '../../src/core/vector.js';
import type { Experiment } from '../experiment/command.js';
import { fixed, percent } from '../experiment/pages.js';
import { markdownTable } from '../tables.js';
import { withProgress } from '../experiment/progress.js';
import { joined, picked } from '../experiment/samples.js';
import { loadBattery, type Outcome, schedule } from './battery.js';
import { LEVEL } from './variants.js';

/** The mean of a figure over the splits, its standard error, and its range. */
export function spreadRow(label: string, values: number[], show: (value: number) => string): string[] {
  const centre = mean(values);
  const error = norm(values.map((value) => value - centre)) / Math.sqrt(values.length * (values.length - 1));
  return [label, ...[centre, error, quantile(values, 0), quantile(values, 1)].map(show)];
}

/** Deals the shuffled validation and test days afresh, many times: the promise is about the average deal. */
export async function freshSplits({ api, pages, size, seed }: Experiment, pjm: string): Promise<void> {
  const battery = await loadBattery(api, pjm, 'shuffled');
  const { model, problem, validation, test } = battery;
  const days = joined(validation, test);
  const random = seededRandom(seed);
  const outcomes: Outcome[] = [];
  await withProgress('splits', size.splits, async (step) => {
    while (outcomes.length < size.splits) {
      step('decision');
      const order = shuffled(range(days.z.length), random);
      const calibrating = picked(days, order.subarray(0, validation.z.length));
      const { id } = await api.calibrate({
        method: 'decision',
        coverage: LEVEL,
        model,
        problem,
        ...calibrating,
      });
      outcomes.push(await schedule(api, battery, id, picked(days, order.subarray(validation.z.length))));
    }
  });
  const rowOf = (label: string, figure: keyof Outcome, show: (value: number) => string): string[] =>
    spreadRow(
      label,
      outcomes.map((outcome) => outcome[figure]),
      show,
    );
  await pages.fill('methods.md', 'splits', [
    markdownTable(
      [`Over ${outcomes.length} splits`, 'Mean', 'Standard error', 'Least', 'Greatest'],
      [
        rowOf('Cost', 'meanCost', (value) => fixed(value, 1)),
        rowOf('Bound', 'meanBound', (value) => fixed(value, 1)),
        rowOf('Held', 'boundHeld', percent),
      ],
    ),
  ]);
}

import { mean, quantile } from '../../src/core/vector.js';
import type { Experiment } from '../experiment/command.js';
import { fixed } from '../experiment/pages.js';
import { hardware, markdownTable } from '../tables.js';
import { withProgress } from '../experiment/progress.js';
import { describeSource, loadBenchmark } from './benchmarks.js';
import { calibrated } from './trial.js';

/** The milliseconds that each call takes, one after another. */
async function timeEach(count: number, call: (index: number) => Promise<unknown>): Promise<number[]> {
  const durations = [];
  for (let index = 0; index < count; index++) {
    const before = performance.now();
    await call(index);
    durations.push(performance.now() - before);
  }
  return durations;
}

function rowOf(label: string, durations: number[], unit: 's' | 'ms'): (string | number)[] {
  const figures = [quantile(durations, 0.5), mean(durations), quantile(durations, 1)];
  return [
    label,
    durations.length,
    ...figures.map((ms) => `${fixed(unit === 's' ? ms / 1000 : ms, 1)} ${unit}`),
  ];
}

export async function timings(experiment: Experiment): Promise<void> {
  const { api, pages, size } = experiment;
  const machine = hardware();
  const paragraphs = await withProgress('timings', 6, async (step) => {
    step('data');
    const benchmark = await loadBenchmark(experiment, 'shortest-path');
    const { problems, test } = benchmark;
    const rows = [];
    for (const method of ['box', 'ellipsoid', 'decision']) {
      step(`fit ${method}`);
      const settings = {
        name: `timed-${method}`,
        method,
        ...(method === 'decision' && { problem: problems[0] }),
      };
      const durations = await timeEach(size.timedFits, () => calibrated(api, benchmark, settings));
      rows.push(rowOf(`Fit \`${method}\` with \`auto\``, durations, 's'));
    }
    for (const [kind, integer] of [
      ['continuous', false],
      ['binary', true],
    ] as const) {
      step(`solve, ${kind}`);
      await api.send(`PUT /problems/${kind}`, { ...problems[0], integer, upper: 1 });
      const durations = await timeEach(test.z.length, (row) =>
        api.solve({ calibration: 'timed-ellipsoid', problem: kind, z: test.z[row] }),
      );
      rows.push(rowOf(`Solve \`ellipsoid\`, ${kind} x`, durations, 'ms'));
    }
    return [
      describeSource(benchmark),
      markdownTable(['Request', 'Runs', 'Median', 'Mean', 'Slowest'], rows),
      machine,
    ];
  });
  await pages.fill('paper.md', 'timings', paragraphs);
}

import type { Api } from '../experiment/api.js';
import type { Experiment } from '../experiment/command.js';
import { fixed, percent, whole } from '../experiment/pages.js';
import { markdownTable } from '../tables.js';
import { type Step, withProgress } from '../experiment/progress.js';
import { type Benchmark, describeSource, loadBenchmark } from '../paper/benchmarks.js';
import { calibrated } from '../paper/trial.js';
import { riskOf } from '../paper/value-at-risk.js';
import { loadBattery, type Order, outcomeOf, schedule } from './battery.js';
import { LEVEL, TRUSTING, variantsFor } from './variants.js';

/** One data set's columns: a row for trusting the prediction, then one for each variant. */
interface Columns {
  header: string[];
  rows: string[][];
}

async function shortestPath(api: Api, benchmark: Benchmark, step: Step): Promise<Columns> {
  const { name, problems, test, draws, sign } = benchmark;
  const [problem] = problems;
  const decisions = [await api.solveTrusting(problem, await api.predict(name, test.z))];
  for (const [label, settings] of variantsFor(problem)) {
    step(`shortest path, ${label}`);
    const { calibration, cases } = await calibrated(api, benchmark, { ...settings, coverage: LEVEL });
    decisions.push(await api.solveAll({ calibration, problem }, cases));
  }
  return {
    header: ['Path: cost', 'VaR', 'Bound', 'Held'],
    rows: decisions
      .map((some) => riskOf(draws, some, LEVEL, sign))
      .map((risk) => [
        ...[risk.meanCost, risk.valueAtRisk, risk.meanBound].map(whole),
        percent(risk.boundHeld),
      ]),
  };
}

async function batteryColumns(api: Api, pjm: string, order: Order, step: Step): Promise<Columns> {
  const battery = await loadBattery(api, pjm, order);
  const { model, problem, validation, test } = battery;
  const trusting = await api.solveTrusting(problem, await api.predict(model, test.z));
  const outcomes = [outcomeOf(battery, trusting, test.costs)];
  for (const [label, settings] of variantsFor(problem)) {
    step(`PJM ${order}, ${label}`);
    const { id } = await api.calibrate({ ...settings, coverage: LEVEL, model, ...validation });
    outcomes.push(await schedule(api, battery, id, test));
  }
  return {
    header: [`${order === 'shuffled' ? 'Shuffled' : 'By date'}: cost`, 'Bound', 'Held'],
    rows: outcomes.map(({ meanCost, meanBound, boundHeld }) => [
      fixed(meanCost, 1),
      fixed(meanBound, 1),
      percent(boundHeld),
    ]),
  };
}

/** Every method on the shortest path and, given its folder, on the battery. */
export async function comparison(experiment: Experiment, pjm: string | undefined): Promise<void> {
  const { api, pages } = experiment;
  const labels = variantsFor({}).map(([label]) => label);
  const paragraphs = await withProgress(
    'comparison',
    1 + labels.length * (pjm === undefined ? 1 : 3),
    async (step) => {
      step('data');
      const benchmark = await loadBenchmark(experiment, 'shortest-path');
      const parts = [await shortestPath(api, benchmark, step)];
      if (pjm !== undefined) {
        for (const order of ['shuffled', 'by-date'] as const)
          parts.push(await batteryColumns(api, pjm, order, step));
      }
      return [
        markdownTable(
          ['Method', ...parts.flatMap(({ header }) => header)],
          [TRUSTING, ...labels].map((label, row) => [label, ...parts.flatMap(({ rows }) => rows[row])]),
        ),
        `Path. ${describeSource(benchmark)}`,
      ];
    },
  );
  await pages.fill('methods.md', 'comparison', paragraphs);
}

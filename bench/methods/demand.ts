import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededRandom, shuffled } from '../../src/core/random.js';
import { mean, range, sum } from '../../src/core/vector.js';
import type { EvaluationAnswer } from '../../src/schemas/outcomes.js';
import type { Api, Decision, Fields } from '../experiment/api.js';
import type { Experiment } from '../experiment/command.js';
import { percent } from '../experiment/pages.js';
import { withProgress } from '../experiment/progress.js';
import { joined, picked, readJson, readSamples, type Samples } from '../experiment/samples.js';
import { markdownTable } from '../tables.js';
import { spreadRow } from './splits.js';
import { LEVEL } from './variants.js';

const PAGE = 'constraints.md';
/** Per MWh, as in the two problems. The peaking plant makes at most `PEAK_MW`. */
const PRICES = { planned: 30, peak: 150, shed: 2000, surplus: 5 };
const PEAK_MW = 50;
const MAX_SPLITS = 20;

type Task = 'cover' | 'dispatch';

/** Hourly electricity demand. Its predictor is stored as `model`. */
interface Load {
  model: string;
  problems: Record<Task, Fields>;
  validation: Samples;
  test: Samples;
}

/** Means over the test days. `amount` is the spare MWh of `cover`, and the cost of `dispatch`. */
interface Outcome {
  held: number;
  amount: number;
  bound: number;
}

const thousands = (value: number): string => Math.round(value).toLocaleString('en-US').replace('-', '−');

async function loadDemand(api: Api, folder: string, order: string): Promise<Load> {
  const model = `load-${order}`;
  await api.send(`PUT /models/${model}`, readFileSync(join(folder, order, 'ridge.onnx')));
  return {
    model,
    problems: {
      cover: readJson(join(folder, 'cover.json')),
      dispatch: readJson(join(folder, 'dispatch.json')),
    },
    validation: readSamples(join(folder, order, 'validation.csv')),
    test: readSamples(join(folder, order, 'test.csv')),
  };
}

/** What a day's schedule came to at the real load, worked out here and not by the service. */
function judged(task: Task, { x, bound }: Decision, loads: number[]): { held: boolean; amount: number } {
  const gaps = loads.map((load, hour) => load - x[hour]);
  if (task === 'cover') return { held: gaps.every((gap) => gap <= 1e-6), amount: -sum(gaps) };
  const recourseFor = (gap: number): number =>
    gap < 0
      ? -PRICES.surplus * gap
      : PRICES.peak * Math.min(gap, PEAK_MW) + PRICES.shed * Math.max(0, gap - PEAK_MW);
  const cost = sum(gaps.map((gap, hour) => PRICES.planned * x[hour] + recourseFor(gap)));
  return { held: cost <= bound * (1 + 1e-12), amount: cost };
}

function outcomeOf(task: Task, decisions: Decision[], days: Samples): Outcome {
  const results = decisions.map((decision, day) => judged(task, decision, days.costs[day]));
  return {
    held: mean(results.map(({ held }) => Number(held))),
    amount: mean(results.map(({ amount }) => amount)),
    bound: mean(decisions.map(({ bound }) => bound)),
  };
}

/** An adaptive calibration is walked forward by its backtest, which gives what a live loop would. */
async function run(api: Api, load: Load, task: Task, fields: Fields = {}): Promise<Outcome> {
  const { model, validation, test } = load;
  const problem = load.problems[task];
  const { id } = await api.calibrate({ coverage: LEVEL, model, ...validation, problem, ...fields });
  if (!fields.adaptive) {
    const days = test.z.map((z) => ({ z }));
    return outcomeOf(task, await api.solveAll({ calibration: id, problem }, days), test);
  }
  const backtest = await api.send<EvaluationAnswer>(`POST /calibrations/${id}/evaluate?include=cases`, {
    ...test,
  });
  const decisions = (backtest.cases ?? []).map(({ x, bound }, day) => {
    if (x === null || bound === null) throw new Error(`Day ${day} of the backtest has no x.`);
    return { x, bound };
  });
  const outcome = outcomeOf(task, decisions, test);
  if (outcome.held !== backtest.promiseHeld)
    throw new Error(
      `The backtest says that ${backtest.promiseHeld} held, and the loads that ${outcome.held} did.`,
    );
  return outcome;
}

/** Plans as if these loads were certain, by writing them into the first 24 right-hand sides. */
async function trusting(
  api: Api,
  { problems, test }: Load,
  task: Task,
  forecasts: number[][],
): Promise<Outcome> {
  const { bMap, recourse, ...certain } = problems[task];
  const { id } = await api.calibrate({ coverage: 0.5, scale: { kind: 'fixed', value: 1 }, residuals: [[0]] });
  const costMap = { shape: [1, (certain.knownCosts as number[]).length], rows: [], columns: [], values: [] };
  const days = forecasts.map((loads) => ({
    b: (certain.b as number[]).map((limit, row) => loads[row] ?? limit),
  }));
  return outcomeOf(
    task,
    await api.solveAll({ calibration: id, prediction: [0], ...certain, costMap }, days),
    test,
  );
}

function rowOf(label: string, cover: Outcome, dispatch?: Outcome): string[] {
  const planned = dispatch
    ? [thousands(dispatch.amount), thousands(dispatch.bound), percent(dispatch.held)]
    : ['', '', ''];
  return [label, percent(cover.held), thousands(cover.amount), ...planned];
}

async function comparisonRows(
  api: Api,
  load: Load,
  ways: [string, Fields][],
  step: (label: string) => void,
): Promise<string[][]> {
  const forecasts = await api.predict(load.model, load.test.z);
  const rows = [];
  for (const [label, loads] of [
    ['Trusting the forecast', forecasts],
    ['Perfect foresight', load.test.costs],
  ] as const)
    rows.push(
      rowOf(label, await trusting(api, load, 'cover', loads), await trusting(api, load, 'dispatch', loads)),
    );
  for (const [label, fields] of ways) {
    step(label);
    const dispatch = 'problem' in fields ? undefined : await run(api, load, 'dispatch', fields);
    rows.push(rowOf(label, await run(api, load, 'cover', fields), dispatch));
  }
  return rows;
}

/** A service level and a two-stage plan for a day of electricity demand, on shuffled days and in time order. */
export async function demand({ api, pages }: Experiment, folder: string): Promise<void> {
  const header = ['Way', 'Cover: held', 'Spare MWh', 'Dispatch: cost', 'Bound', 'Held'];
  const sets = ['box', 'ellipsoid'].map((method): [string, Fields] => [
    `\`${method}\``,
    { method, problem: undefined },
  ]);
  const waysByOrder: Record<string, [string, Fields][]> = {
    shuffled: [...sets, ['`decision`', {}]],
    'by-date': [
      ['`decision`', {}],
      ['`decision`, `adaptive`', { adaptive: true }],
    ],
  };
  for (const [order, ways] of Object.entries(waysByOrder)) {
    const load = await loadDemand(api, folder, order);
    let rows: string[][] = [];
    await withProgress(`demand, ${order}`, ways.length, async (step) => {
      rows = await comparisonRows(api, load, ways, step);
    });
    await pages.fill(PAGE, order, [markdownTable(header, rows)]);
  }
}

/** Deals the shuffled days afresh, many times: the promise is about the average deal. */
export async function demandSplits({ api, pages, size, seed }: Experiment, folder: string): Promise<void> {
  const load = await loadDemand(api, folder, 'shuffled');
  const days = joined(load.validation, load.test);
  const [count, calibrating] = [Math.min(size.splits, MAX_SPLITS), load.validation.z.length];
  const random = seededRandom(seed);
  const outcomes: Record<Task, Outcome[]> = { cover: [], dispatch: [] };
  await withProgress('demand splits', count, async (step) => {
    for (let split = 0; split < count; split++) {
      step('decision');
      const order = shuffled(range(days.z.length), random);
      const [validation, test] = [
        picked(days, order.subarray(0, calibrating)),
        picked(days, order.subarray(calibrating)),
      ];
      for (const task of ['cover', 'dispatch'] as const)
        outcomes[task].push(await run(api, { ...load, validation, test }, task));
    }
  });
  const column = (task: Task, figure: keyof Outcome): number[] =>
    outcomes[task].map((outcome) => outcome[figure]);
  await pages.fill('methods.md', 'demand-splits', [
    markdownTable(
      [`Over ${count} splits`, 'Mean', 'Standard error', 'Least', 'Greatest'],
      [
        spreadRow('Cover: held', column('cover', 'held'), percent),
        spreadRow('Cover: spare MWh', column('cover', 'amount'), thousands),
        spreadRow('Dispatch: cost', column('dispatch', 'amount'), thousands),
        spreadRow('Dispatch: bound', column('dispatch', 'bound'), thousands),
        spreadRow('Dispatch: held', column('dispatch', 'held'), percent),
      ],
    ),
  ]);
}

// One caller's large work, beside everybody else's small requests.
import { expect, onTestFinished, test } from 'vitest';
import { send } from '../../scripts/harness/http.js';
import { buildModel } from '../../scripts/onnx-graph.js';
import { seededRandom } from '../../src/core/random.js';
import { Metrics } from '../../src/http/metrics.js';
import { repositoriesOn } from '../../src/storage/repositories.js';
import { Decisions } from '../../src/storage/decisions/index.js';
import { Observations } from '../../src/storage/observations.js';
import { readMonitors } from '../../src/tasks/monitor.js';
import { graph, product, WEIGHTS } from '../predictors/models.js';
import { bytes, intercepted, testStore } from '../storage/support/helpers.js';
import { summary } from '../storage/support/records.js';
import { marketSplit } from '../support/market-split.js';
import { buyOne, errorsOf, hardSolve, ladder, range, refusalOf, serve, untilPending } from './support.js';

/** Sends a request that runs until the test ends, and says whether it is still at work. */
function keepBusy(service, request, body) {
  const controller = new AbortController();
  onTestFinished(() => controller.abort());
  let isAtWork = true;
  send(service.url, request, body, controller)
    .catch(() => {})
    .finally(() => (isAtWork = false));
  return () => isAtWork;
}

test('a small integer solve, batch and fit get through a hard batch and a long backtest', async () => {
  const service = await serve({ PTC_MAX_WAIT_SECONDS: '30' });
  await service.ok('POST /calibrations', ladder('c'));
  const areAtWork = [
    keepBusy(service, 'POST /solve/batch', { ...hardSolve('c', 2), items: range(200).map(() => ({})) }),
    keepBusy(service, 'POST /calibrations/c/evaluate', {
      ...errorsOf(range(9)),
      problem: marketSplit(),
      timeLimit: 300,
    }),
  ];
  await untilPending(service, 'heavy', 2);
  const small = { ...buyOne('c'), integer: true };
  expect((await service.ok('POST /solve', small)).bound).toBe(28);
  expect((await service.ok('POST /calibrations', ladder('small'))).eta).toBe(18);
  expect((await service.ok('POST /solve/batch', { ...small, items: [{}] })).results[0].bound).toBe(28);
  expect(areAtWork.map((isAtWork) => isAtWork())).toEqual([true, true]);
});

test('a batch that takes several turns answers every item, in order', async () => {
  const service = await serve();
  await service.ok('POST /calibrations', ladder('c'));
  const easy = (offset) => ({ ...buyOne('c'), integer: true, offset });
  const items = [
    easy(0),
    hardSolve('c', 1.1),
    easy(2),
    { ...easy(3), prediction: 'x' },
    ...range(4).map((at) => easy(4 + at)),
  ];
  const { results } = await service.ok('POST /solve/batch', { items });
  expect(['feasible', 'timeout']).toContain(results[1].status);
  expect(results[3].error.errors[0].path).toBe('items[3].prediction');
  expect([0, 2, 4, 5, 6, 7].map((at) => results[at].bound)).toEqual([28, 30, 32, 33, 34, 35]);
});

test('a name far longer than any real one is refused', async () => {
  const service = await serve();
  const long = 'n'.repeat(10_001);
  const table = [`r_${long}`, ...range(19)].join('\n');
  const replies = [
    await service.send('POST /calibrations', { ...ladder('c'), costNames: [long] }),
    await service.send('POST /calibrations', {
      ...ladder('c'),
      z: range(19).map((row) => [row]),
      featureNames: [long],
    }),
    await service.send('POST /calibrations', { ...ladder('c'), groups: range(19).map(() => long) }),
    await service.send('POST /calibrations', table, { 'content-type': 'text/csv' }),
    await service.send(
      'PUT /models/m',
      buildModel({ ...graph([1, 2], [product('z', long)], [WEIGHTS]), outputs: [{ name: long }] }),
    ),
  ];
  for (const reply of replies) {
    expect([...refusalOf(reply), reply.body.detail]).toEqual([
      413,
      'limit_exceeded',
      expect.stringContaining('PTC_MAX_NAME_LENGTH'),
    ]);
    expect(reply.text.length).toBeLessThan(1000);
  }
  await service.ok('POST /calibrations', { ...ladder('c'), costNames: [long.slice(1)] });
});

test('365 versions with 1,000 groups are read once for a scrape, if they are shown, and listed in pages of a few megabytes', async () => {
  const store = await testStore();
  const certificate = {
    kind: 'set',
    requested: 0.9,
    certified: 0.9,
    confidence: null,
    rank: 18,
    sampleSize: 19,
  };
  const groups = range(1000).map((index) => ({ label: `store ${index}`, eta: index + 0.5, certificate }));
  const { calibrations } = repositoriesOn(store);
  for (const day of range(365))
    await calibrations.add({
      name: 'c',
      activate: day === 0,
      summary: { ...summary, groups },
      content: bytes('c'),
      pins: [],
    });

  const recordsRead = [];
  const watched = intercepted(store, {
    get: (keys) => (
      recordsRead.push(...keys.filter((key) => key.startsWith('calibrations/'))),
      store.get(keys)
    ),
  });
  const runner = { run: (_name, monitors) => readMonitors({}, monitors) };
  const services = {
    ...repositoriesOn(watched),
    store: watched,
    observations: new Observations(watched),
    decisions: new Decisions(watched),
    runner,
  };
  const metrics = new Metrics(services, () => ({}));
  await metrics.text();
  const shown = [
    ...(await metrics.text()).matchAll(/^ptc_calibration_certified_coverage\{.*version="(\d+)"\} 0.9$/gm),
  ];
  expect(new Set(shown.map(([, version]) => Number(version)))).toEqual(
    new Set([1, ...range(199).map((age) => 365 - age)]),
  );
  expect(recordsRead).toHaveLength(200);

  const listed = [];
  for (let after; after !== null;) {
    const page = await calibrations.list({ limit: 1000, after });
    expect(JSON.stringify(page).length).toBeLessThan(10e6);
    listed.push(...page.items.map(({ version }) => version));
    after = page.next;
  }
  expect(listed).toEqual(range(365).map((index) => index + 1));
});

test('a batch with a large answer is streamed, in order, with its decisions recorded', async () => {
  const service = await serve({ PTC_WORKERS: '2', PTC_MAX_UPLOAD_BYTES: '4000000' });
  await service.ok('POST /calibrations', ladder('c'));
  // One cost, and 5,000 variables that are fixed at a long number: some 100 kB an answer.
  const costMap = { shape: [1, 5000], rows: [0], columns: [0], values: [3] };
  await service.ok('PUT /problems/wide', { costMap, lower: 1 / 3, upper: 1 / 3 });
  const items = range(200).map((item) =>
    item === 150 ? { prediction: 'x' } : { prediction: [item], id: item % 50 ? undefined : `d${item}` },
  );
  const { headers, body } = await service.send('POST /solve/batch', {
    calibration: 'c',
    problem: 'wide',
    items,
  });
  expect(headers.get('transfer-encoding')).toBe('chunked');
  expect(body.results.map(({ bound, error }) => error?.status ?? bound)).toEqual(
    range(200).map((item) => (item === 150 ? 422 : item + 18)),
  );
  expect((await service.ok('GET /calibrations/c/decisions')).items.map(({ id }) => id)).toEqual([
    'd0',
    'd50',
    'd100',
  ]);
});

test('a fit and a backtest whose rows are spread over threads give what one worker gives', async () => {
  const random = seededRandom(5);
  const draw = (count, low) => range(count).map(() => low + random());
  const predictions = range(160).map(() => draw(14, 1));
  const rows = { predictions, costs: predictions.map((row) => row.map((value) => value + random() - 0.5)) };
  const problem = {
    A: [draw(14, 1), draw(14, 1)],
    b: [9, 9],
    relations: '<=',
    upper: 1,
    integer: true,
    sense: 'max',
  };
  const answers = await Promise.all(
    ['1', '2'].map(async (workers) => {
      const service = await serve({ PTC_WORKERS: workers });
      await service.ok('POST /calibrations', { name: 'k', problem, scale: { kind: 'constant' }, ...rows });
      const { scores } = await service.ok('GET /calibrations/k?include=scores');
      return { scores, ...(await service.ok('POST /calibrations/k/evaluate?include=cases', rows)) };
    }),
  );
  expect(answers[1]).toEqual(answers[0]);
});

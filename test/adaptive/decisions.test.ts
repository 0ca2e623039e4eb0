import { expect, test } from 'vitest';
import { boxOf, codesOf, CSV, range, useService } from '../api/support.js';

const api = useService(['--demo'], { PTC_MAX_DECISIONS: '12' });

const ROUTE = { A: [[1, 1]], b: [1] };
const calibrate = (name, eta = 2, fields = {}) => api.ok('POST /calibrations', boxOf(name, 2, eta, fields));
/** At η = 2 it takes the first route, with a bound of 12. */
const trip = (calibration, id, fields = {}) => ({
  calibration,
  id,
  prediction: [10, 20],
  ...ROUTE,
  ...fields,
});
const solve = (...given) => api.ok('POST /solve', trip(...given));
const observations = (calibration) => `POST /calibrations/${calibration}/observations`;
const decision = (calibration, id) =>
  api.ok(`GET /calibrations/${calibration}/decisions/${encodeURIComponent(id)}`);
const idsIn = async (query) => (await api.ok(`GET /calibrations/${query}`)).items.map(({ id }) => id);

test('a solve with an id leaves its inputs, problem and answer, and one without leaves nothing', async () => {
  await calibrate('audit');
  await solve('audit', undefined);
  const answer = await solve('audit', 'a', { knownCosts: [1, 0] });
  expect(answer).toMatchObject({ id: 'a', x: [1, 0], bound: 13, certificate: { kind: 'set' } });
  expect((await api.ok('GET /calibrations/audit/decisions')).items).toEqual([
    {
      ...answer,
      inputs: { prediction: [10, 20], b: [1], knownCosts: [1, 0] },
      problemDigest: expect.stringMatching(/^sha256:/),
      createdAt: expect.any(String),
      counted: true,
      outcome: null,
    },
  ]);
  await api.ok(observations('audit'), { ids: ['a'], costs: [[12.5, 0]] });
  expect((await decision('audit', 'a')).outcome).toMatchObject({ realised: 13.5, held: false });
});

test("a problem's digest is the same stored or inline, and changes with any entry", async () => {
  await calibrate('digest');
  const { digest } = await api.ok('PUT /problems/route', ROUTE);
  await api.ok('POST /solve', { calibration: 'digest', id: 'stored', prediction: [1, 2], problem: 'route' });
  await solve('digest', 'inline');
  await solve('digest', 'other', { A: [[1, 2]] });
  const digests = (await api.ok('GET /calibrations/digest/decisions')).items.map(
    ({ problemDigest }) => problemDigest,
  );
  expect(digests.map((each) => each === digest)).toEqual([true, true, false]);
});

test('an outcome is that of the latest plan, which can then no longer change', async () => {
  await calibrate('revised');
  await solve('revised', 'a');
  await solve('revised', 'a', { prediction: [30, 20] });
  expect(codesOf(await solve('revised', 'a', { upper: 0.1 }))).toEqual(['earlier_plan_kept']);
  expect(await api.ok(observations('revised'), { ids: ['a'], costs: [[99, 21]] })).toMatchObject({
    boundsHeld: 1,
    covered: 0,
    decisions: { kept: 1, pending: 0, dropped: 0 },
  });
  expect(await api.refusal('POST /solve', trip('revised', 'a'))).toBe('409 decision_reported id');
  expect(await decision('revised', 'a')).toMatchObject({
    x: [0, 1],
    bound: 22,
    outcome: { realised: 21, held: true },
  });
});

test('a retried outcome counts once, and a request with a different or unknown one changes nothing', async () => {
  await calibrate('once');
  for (const id of ['a', 'b']) await solve('once', id);
  const route = observations('once');
  expect(
    await api.ok(route, {
      ids: ['a', 'a'],
      costs: [
        [11, 20],
        [11, 20],
      ],
    }),
  ).toMatchObject({ observed: 1, duplicates: 1 });
  for (const again of [{ costs: [[11, 20]] }, { residuals: [[1, 0]] }, { realised: [11] }])
    expect(await api.ok(route, { ids: ['a'], ...again })).toMatchObject({ observed: 1, duplicates: 1 });
  for (const [body, refusal] of [
    [
      {
        ids: ['b', 'a'],
        costs: [
          [11, 20],
          [11, 21],
        ],
      },
      '409 outcome_differs ids',
    ],
    [{ ids: ['b', 'a'], realised: [11, 11.5] }, '409 outcome_differs ids'],
    [{ ids: ['b', 'b'], realised: [11, 11.5] }, '409 outcome_differs ids'],
    [{ ids: ['b', 'nobody'], realised: [11, 11] }, '422 unknown_decision ids[1]'],
    [{ ids: ['b'], costs: [[11, 20, 30]] }, '422 size_mismatch costs[0]'],
    [{ ids: ['b'] }, '422 missing_field costs'],
    [{ realised: [11] }, '422 missing_field bounds'],
  ])
    expect(await api.refusal(route, body)).toBe(refusal);
  expect(await api.ok('GET /calibrations/once/monitor')).toMatchObject({
    observed: 1,
    decisions: { pending: 1 },
  });
});

test('the monitor takes outcomes in the order of the decisions, and as it would the cases themselves', async () => {
  const errors = [0.1, 5, 0.3, 7, 1.9, 9, 0.2];
  const ids = errors.map((_, day) => `day ${day}`);
  const costs = errors.map((error) => [10 + error, 20]);
  await calibrate('recorded');
  await calibrate('plain');
  for (const id of ids) await solve('recorded', id);
  const recorded = await api.ok(observations('recorded'), {
    ids: ids.toReversed(),
    costs: costs.toReversed(),
  });
  const plain = await api.ok(observations('plain'), {
    predictions: ids.map(() => [10, 20]),
    costs,
    problem: ROUTE,
  });
  expect(recorded).toMatchObject({ scored: 7, covered: 4, boundsHeld: 4, drift: plain.drift });
});

test('a staged version shadows the active one under the same ids', async () => {
  await calibrate('shadow');
  await calibrate('shadow', 0.5, { activate: false });
  for (const id of ['both', 'same x']) for (const version of [1, 2]) await solve(`shadow@${version}`, id);
  await solve('shadow@1', 'other x');
  await solve('shadow@2', 'other x', { prediction: [30, 20] });
  await solve('shadow@2', 'staged only');

  const answer = await api.ok(observations('shadow'), {
    ids: ['both', 'staged only'],
    costs: [
      [11, 20],
      [10, 20],
    ],
  });
  expect(answer).toMatchObject({
    duplicates: 0,
    versions: [
      { calibration: 'shadow@1', counted: 1 },
      { calibration: 'shadow@2', counted: 2 },
    ],
  });
  const heldIn = async (id) =>
    [await decision('shadow@1', id), await decision('shadow@2', id)].map(({ outcome }) => outcome?.held);
  expect(await heldIn('both')).toEqual([true, false]);
  expect(
    codesOf(await api.ok(observations('shadow'), { ids: ['same x', 'other x'], realised: [11, 11] })),
  ).toEqual(['other_decision']);
  expect([await heldIn('same x'), await heldIn('other x')]).toEqual([
    [true, false],
    [true, undefined],
  ]);
  const { status, body } = await api.send('GET /calibrations/shadow/decisions/staged%20only');
  expect([status, body.detail]).toEqual([404, expect.stringContaining('shadow@2')]);
});

test('a realised cost is refused where two versions were each active for its id, with different plans', async () => {
  await calibrate('moved');
  await solve('moved', 'a');
  await calibrate('moved');
  await solve('moved', 'a', { prediction: [30, 20] });
  expect(await api.refusal(observations('moved'), { ids: ['a'], realised: [11] })).toBe(
    '422 ambiguous_decision realised[0]',
  );
  await api.ok(observations('moved@1'), { ids: ['a'], realised: [11] });
  expect((await decision('moved@2', 'a')).outcome).toBeNull();
});

test('a what-if and another level get their outcomes, and are no evidence', async () => {
  const commute = { calibration: 'commute', problem: 'one-route', z: [0, 0.1] };
  await api.ok('POST /solve', { ...commute, id: 'what if', prediction: [1, 50, 50] });
  await api.ok('POST /solve', { ...commute, id: 'lower', coverage: 0.5 });
  const table = 'id,c_train,c_back_roads,c_motorway\nwhat if,300,200,100\nlower,300,200,100\n';
  expect(await api.ok(observations('commute'), table, CSV)).toMatchObject({
    observed: 2,
    scored: 0,
    boundsChecked: 0,
    drift: { evidence: expect.toSatisfy((evidence) => evidence <= 0) },
  });
  expect(await decision('commute', 'what if')).toMatchObject({
    counted: false,
    outcome: { realised: 100, held: false },
  });
});

test('a kernel method records decisions and their outcomes too', async () => {
  await api.ok('POST /calibrations', {
    name: 'near',
    method: 'cvar',
    z: range(30).map((row) => [row]),
    residuals: range(30).map((row) => [row % 3, 0]),
  });
  await solve('near', 'a', { z: [4] });
  await api.ok(observations('near'), { ids: ['a'], costs: [[7, 8]] });
  expect(await decision('near', 'a')).toMatchObject({ counted: false, outcome: { realised: 7, held: true } });
});

test('the oldest reported decisions make room first, and a pending one that is dropped is counted', async () => {
  await calibrate('full');
  const batch = (ids) =>
    api.ok('POST /solve/batch', { ...trip('full'), items: ids.map((id) => ({ id: String(id) })) });
  await batch(range(12));
  await api.ok(observations('full'), { ids: ['7', '5'], realised: [11, 11] });
  await batch([12]);
  expect(await idsIn('full/decisions?status=reported')).toEqual(['7']);
  await batch([13, 14, 15]);
  expect(await idsIn('full/decisions')).toEqual([2, 3, 4, 6, 8, 9, 10, 11, 12, 13, 14, 15].map(String));
  expect((await api.ok('GET /calibrations/full/monitor')).decisions).toEqual({
    kept: 12,
    pending: 12,
    dropped: 2,
  });
  const { status, body } = await api.send(observations('full'), { ids: ['0'], realised: [11] });
  expect([status, body.detail]).toEqual([422, expect.stringMatching(/"0".*dropped/)]);
  expect((await api.ok(observations('full'), { ids: ['5'], realised: [11] })).duplicates).toBe(1);
  expect(await api.refusal('POST /solve', trip('full', '5'))).toBe('409 decision_reported id');
});

test('any text is an id, and pages give each once, in order', async () => {
  await calibrate('texts');
  const ids = ['a/b', '..', '', '%2F', 'день 1', '<script>', '__proto__', 'a\nb', 'x'.repeat(3000)];
  for (const id of ids) await solve('texts', id);
  const paged = [];
  for (let after = ''; after !== null;) {
    const page = await api.ok(`GET /calibrations/texts/decisions?limit=4&after=${after}`);
    paged.push(...page.items.map(({ id }) => id));
    after = page.next;
  }
  expect(paged).toEqual(ids);
  for (const id of ids) {
    expect(await idsIn(`texts/decisions?decisionId=${encodeURIComponent(id)}`)).toEqual([id]);
    if (!['', '..'].includes(id)) expect((await decision('texts', id)).id).toBe(id);
  }
  expect(await api.refusal('GET /calibrations/texts/decisions?after=soon')).toBe('422 invalid_cursor after');
});

test('in a batch, an id belongs to an item, and a reported one fails that item alone', async () => {
  await calibrate('many');
  expect(await api.refusal('POST /solve/batch', { ...trip('many', 'a'), items: [{}] })).toBe(
    '422 not_applicable id',
  );
  await solve('many', 'a');
  await api.ok(observations('many'), { ids: ['a'], realised: [11] });
  const { results } = await api.ok('POST /solve/batch', {
    ...trip('many'),
    items: [{ id: 'a' }, {}, { id: 'b', b: [2] }],
  });
  expect(results.map(({ error, bound }) => error?.code ?? bound)).toEqual(['decision_reported', 12, 24]);
  expect((await decision('many', 'b')).inputs).toEqual({ prediction: [10, 20], b: [2] });
});

test("an outcome that is relative to one version's decision is no evidence against another", async () => {
  await calibrate('relative');
  await calibrate('relative', 0.5, { activate: false });
  for (const id of ['same', 'pair']) for (const version of [1, 2]) await solve(`relative@${version}`, id);
  await solve('relative@1', 'residual');
  await solve('relative@2', 'residual', { prediction: [15, 20] });
  await api.ok(observations('relative'), { ids: ['same'], realised: [11] });
  expect(codesOf(await api.ok(observations('relative'), { ids: ['residual'], residuals: [[1, 0]] }))).toEqual(
    ['other_decision'],
  );
  expect(await api.ok('GET /calibrations/relative@2/monitor')).toMatchObject({
    observed: 1,
    boundsChecked: 0,
  });

  await calibrate('relative');
  const { versions } = await api.ok(observations('relative'), {
    ids: ['pair'],
    bounds: [12],
    realised: [50],
  });
  expect(versions.map(({ calibration, counted }) => `${calibration} ${counted}`)).toEqual([
    'relative@3 0',
    'relative@1 1',
    'relative@2 1',
  ]);
});

test('residuals are from the predictions sent with them, and costs may confirm a rounded realised cost', async () => {
  await calibrate('forms');
  for (const id of ['a', 'b']) await solve('forms', id);
  await api.ok(observations('forms'), { ids: ['a'], predictions: [[30, 30]], residuals: [[0, 0]] });
  expect((await decision('forms', 'a')).outcome).toMatchObject({ realised: 30, held: false });
  await api.ok(observations('forms'), { ids: ['b'], realised: [10.12] });
  expect((await api.ok(observations('forms'), { ids: ['b'], costs: [[10.1234, 0]] })).duplicates).toBe(1);
  expect(await api.refusal(observations('forms'), { ids: ['b'], costs: [[10.13, 0]] })).toBe(
    '409 outcome_differs ids',
  );
});

test('an adaptive version that is full still says that outcomes are overdue, and which it cannot count', async () => {
  await calibrate('overflowing', 2, { adaptive: true });
  const { results } = await api.ok('POST /solve/batch', {
    ...trip('overflowing'),
    items: range(14).map((id) => ({ id: String(id) })),
  });
  expect([codesOf(results[13]), codesOf(await solve('overflowing', 'last'))]).toEqual([
    [],
    ['outcomes_overdue'],
  ]);
  const answer = await api.ok(observations('overflowing'), {
    ids: ['0'],
    predictions: [[10, 20]],
    costs: [[99, 99]],
  });
  expect([codesOf(answer), answer.adaptive.reported]).toEqual([['not_recorded'], 0]);
});

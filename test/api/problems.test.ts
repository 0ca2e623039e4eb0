import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { boxOf, codesOf, near, TEXT, useService } from './support.js';

const api = useService();

/** Every cost lies within 1 of its prediction. */
beforeAll(async () => {
  for (const count of [1, 2, 3]) await api.ok('POST /calibrations', boxOf(`costs-${count}`, count, 1));
});
const solve = (prediction, fields) =>
  api.ok('POST /solve', { calibration: `costs-${prediction.length}`, prediction, ...fields });

const BOTH = { A: [[1, 1]], b: [4] };
test.each([
  ['no rows', [-3, 2], { upper: 5 }, [5, 0], -10],
  ['= by default', [1, 2], BOTH, [4, 0], 8],
  ['<=', [1, 2], { ...BOTH, relations: '<=' }, [0, 0], 0],
  ['a range below <=', [1, 2], { ...BOTH, relations: ['<='], ranges: [1] }, [3, 0], 6],
  ['a range above >=', [-3, 2], { ...BOTH, relations: '>=', ranges: [1] }, [5, 0], -10],
  ['bounds per variable', [1, 2], { ...BOTH, lower: [0, 0.5], upper: [3, null] }, [3, 1], 9],
  ['a free variable', [5, 1], { ...BOTH, lower: null, upper: [null, 6] }, [-2, 6], 4],
  ['some integers', [1, 2], { A: [[1, 1]], b: [4.5], integer: [true, false] }, [4, 0.5], 9.5],
  ['max, where the bound is a floor', [3, 2], { ...BOTH, sense: 'max' }, [4, 0], 8],
  ['knownCosts and offset', [1, 2], { ...BOTH, knownCosts: [5, 1], offset: 10 }, [0, 4], 26],
  ['one price to buy and to sell', [5], { costMap: [[1, -1]], upper: 2 }, [0, 2], -8],
  [
    'a sparse matrix, whose repeated entries are summed',
    [1, 2],
    { A: { shape: [1, 2], rows: [0, 0, 0], columns: [0, 1, 0], values: [1, 1, 3] }, b: [4] },
    [1, 0],
    2,
  ],
])('%s: inline, as an object, stored, and read back', async (_, prediction, fields, x, bound) => {
  await api.ok('PUT /problems/p', fields);
  for (const form of [fields, { problem: fields }, { problem: 'p' }, await api.ok('GET /problems/p')])
    expect(await solve(prediction, form)).toMatchObject({
      status: 'optimal',
      x: near(x),
      bound: near([bound])[0],
    });
});

test('a problem is stored, overridden, replaced and deleted', async () => {
  const stored = await api.send('PUT /problems/q', BOTH);
  expect(stored.status).toBe(201);
  expect(stored.body).toEqual({
    name: 'q',
    variableCount: 2,
    constraintCount: 1,
    costCount: 2,
    digest: expect.stringMatching(/^sha256:[\da-f]{64}$/),
    warnings: [],
  });
  expect((await api.ok('GET /problems')).items).toContainEqual(stored.body);
  expect((await solve([1, 2], { problem: 'q', b: [7] })).x).toEqual(near([7, 0]));
  expect((await solve([1, 2], { problem: 'q' })).x).toEqual(near([4, 0]));

  expect((await api.send('PUT /problems/q', { A: BOTH.A })).status).toBe(200);
  const request = { calibration: 'costs-2', prediction: [1, 2], problem: 'q' };
  expect(await api.refusal('POST /solve', request)).toBe('422 missing_field b');
  expect((await solve([1, 2], { problem: 'q', b: [2] })).x).toEqual(near([2, 0]));

  expect((await api.send('DELETE /problems/q')).status).toBe(204);
  expect(await api.refusal('POST /solve', request)).toBe('404 problem_not_found');
  for (const method of ['GET', 'DELETE'])
    expect(await api.refusal(`${method} /problems/q`)).toBe('404 problem_not_found');
});

const FILES = {
  lp: `Minimize
 cost: 3 buy_b + 2 buy_a + 6 make + 100
Subject To
 demand: buy_b + buy_a + make >= 10
Bounds
 buy_a <= 4
 buy_b <= 3.5
General
 make
End
`,
  mps: `NAME plan
ROWS
 N cost
 G demand
COLUMNS
 buy_b cost 3 demand 1
 buy_a cost 2 demand 1
 M1 'MARKER' 'INTORG'
 make cost 6 demand 1
 M2 'MARKER' 'INTEND'
RHS
 rhs demand 10 cost -100
BOUNDS
 UP bnd buy_a 4
 UP bnd buy_b 3.5
 PL bnd make
ENDATA
`,
};

test.each(['lp', 'mps'])('an %s file is the same problem however it is sent', async (format) => {
  const file = FILES[format];
  const ways = [
    [file, TEXT],
    [Buffer.from(file)],
    [Buffer.from(`\ufeff${file.replaceAll('\n', '\r\n')}`, 'utf16le')],
    [gzipSync(file)],
    [gzipSync(file), { 'content-type': 'application/gzip' }],
    [gzipSync(file), { ...TEXT, 'content-encoding': 'gzip' }],
  ];
  for (const [body, headers] of ways) {
    const stored = await api.ok(`PUT /problems/plan?format=${format}&uncertain=buy_*`, body, headers);
    expect(stored).toMatchObject({ variableCount: 3, constraintCount: 1, costCount: 2 });
    expect(codesOf(stored)).toEqual(['costs_dropped']);
    expect(await api.ok('GET /problems/plan')).toMatchObject({
      variableNames: ['buy_b', 'buy_a', 'make'],
      constraintNames: ['demand'],
      knownCosts: [0, 0, 6],
      offset: 100,
      upper: [3.5, 4, null],
      integer: [false, false, true],
    });
  }
});

test.each([
  ['uncertain=buy_*', [1, 9], { buy_b: 3, make: 7 }, 148],
  ['uncertain=buy_a,buy_b', [1, 9], { buy_a: 4, make: 6 }, 144],
  ['uncertain=buy_a&keepCosts=true', [1], { buy_b: 3.5, buy_a: 3.5, make: 3 }, 142.5],
  ['keepCosts=false', [9, 9, 1], { make: 10 }, 120],
])(
  '%s decides which costs are predicted, and the answer names its nonzeros',
  async (query, prediction, variables, bound) => {
    const stored = await api.ok(`PUT /problems/plan?format=lp&${query}`, FILES.lp, TEXT);
    expect(codesOf(stored)).toEqual(query.endsWith('true') ? [] : ['costs_dropped']);
    const answer = await solve(prediction, { problem: 'plan' });
    expect(answer.variables).toEqual(variables);
    expect(answer.bound).toBeCloseTo(bound, 6);
  },
);

test('any text can name a variable', async () => {
  const variableNames = ['__proto__', '<b>"é"\n'];
  const { variables } = await solve([1, 1], { lower: [2, 3], variableNames });
  expect(Object.entries(variables)).toEqual([
    [variableNames[0], 2],
    [variableNames[1], 3],
  ]);
});

test('an infeasible problem names what conflicts, and nothing else', async () => {
  const file = 'min\n a + b + c\nst\n loose: c <= 9\n need: a + b >= 5\n cap: a <= 1\nbounds\n b <= 2\nend';
  await api.ok('PUT /problems/tight?format=lp', file, TEXT);
  expect(await solve([1, 1, 1], { problem: 'tight' })).toEqual({
    status: 'infeasible',
    conflict: { rows: [1, 2], rowNames: ['need', 'cap'], variables: [1], variableNames: ['b'] },
    calibration: 'costs-3@1',
    warnings: [],
  });
});

test('an unbounded problem has no x, bound or certificate', async () => {
  expect(await solve([-2], {})).toEqual({ status: 'unbounded', calibration: 'costs-1@1', warnings: [] });
});

test.each([
  ['', FILES.lp, TEXT, 415, /\?format=mps or \?format=lp/],
  ['?format=mps', FILES.lp, TEXT, 422, /^Line 1/],
  ['?format=lp', FILES.mps, TEXT, 422, /^Line 1/],
  ['?format=lp', '', TEXT, 422, /empty|End/],
  ['?format=lp&uncertain=sell_*', FILES.lp, TEXT, 422, /"sell_\*", which matches nothing/],
  ['?format=lp', FILES.lp.replace('+ 100', '+ [ make ^ 2 ] / 2'), TEXT, 422, /Line 2: .*quadratic/],
  ['?format=lp', FILES.lp.replace('General', 'Semi-continuous'), TEXT, 422, /semi-continuous/],
  ['?format=mps', FILES.mps.replace('ENDATA', 'SOS\n S1 SOS s 1\nENDATA'), TEXT, 422, /SOS/],
  ['?format=lp', gzipSync(FILES.lp).subarray(0, 40), {}, 422, /cut short/],
  ['?uncertain=x', BOTH, {}, 422, /uncertain is for MPS and LP files/],
  ['', { lower: [0, 2], upper: 1 }, {}, 422, /lower\[1\] is 2, above upper\[1\]/],
  ['', { variableNames: ['a', 'b', 'a'] }, {}, 422, /variableNames\[2\] repeats "a"/],
])(
  'a problem that is refused (%#) leaves the one that had the name',
  async (query, body, headers, status, detail) => {
    await api.ok('PUT /problems/kept', { offset: 7 });
    expect((await api.send(`PUT /problems/kept${query}`, body, headers)).body).toMatchObject({
      status,
      detail: expect.stringMatching(detail),
    });
    expect(await api.ok('GET /problems/kept')).toEqual({ offset: 7 });
  },
);

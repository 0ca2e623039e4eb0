import GLPK from 'glpk.js/node';
import { describe, expect, test } from 'vitest';
import { edited, expectRefusal, optimum, read, readDense } from './problem-file-support.js';

// One model, as each tool writes it: 5 p − 2 q + k, with 3 ≤ p + q ≤ 8, p ≤ 2 and q ≤ 9.
// By hand, the maximum is 8 + k at (2, 1), and the minimum is −16 + k at (0, 8).

const mps = ({ header = '', objective, costs = [5, -2], rightSide = undefined, bounds = 'BND1' }) =>
  `${header}NAME shop
ROWS
 N ${objective}
 E total
COLUMNS
 p ${objective} ${costs[0]} total 1
 q ${objective} ${costs[1]} total 1
RHS
${rightSide === undefined ? '' : ` RHS1 ${objective} ${rightSide}\n`} RHS1 total 3
RANGES
 RNG1 total 5
BOUNDS
 UP ${bounds} p 2
 UP ${bounds} q 9
ENDATA
`;

const GLPK_HEADER = `* Problem:    shop
* Class:      LP
* Rows:       1
* Columns:    2
* Non-zeros:  2
* Format:     Free MPS
*
`;
const glpkMps = (k) => mps({ header: GLPK_HEADER, objective: 'R0000000', rightSide: k });

const glpkFixedMps = (k) => `${GLPK_HEADER.replace('Free', 'Fixed')}NAME          shop
ROWS
 N  R0000000
 E  total
COLUMNS
    p         R0000000             5   total                1
    q         R0000000            -2   total                1
RHS
    RHS1      R0000000  ${String(k).padStart(12)}   total                3
RANGES
    RNG1      total                5
BOUNDS
 UP BND1      p                    2
 UP BND1      q                    9
ENDATA
`;

const glpkLp = (k, heading = 'Maximize') => `\\* Problem: shop *\\

${heading}
 obj: + 5 p - 2 q
\\* constant term = ${k} *\\

Subject To
 total: + p + q - ~r_1 = 3

Bounds
 0 <= ~r_1 <= 5
 0 <= p <= 2
 0 <= q <= 9

End
`;

const lp = (start) =>
  `${start}\nSubject To\nmost: p + q <= 8\nleast: p + q >= 3\nBounds\n 0 <= p <= 2\n 0 <= q <= 9\nEnd\n`;
const cbcLp = (terms) => lp(`\\Problem name: \n\nMinimize\nOBJROW: ${terms}`);

const NEGATED = [-5, 2];
const CPLEX = { header: '* ENCODING=ISO-8859-1\n', objective: 'obj', rightSide: -11 };
const GUROBI = { header: '* Max problem is converted into Min one\n', objective: 'OBJ', costs: NEGATED };
const JUMP = { objective: 'OBJ', bounds: 'bounds' };

async function outcome(text, sense) {
  const { fields, warnings } = await read(text.includes('ENDATA') ? 'mps' : 'lp', text, { sense });
  const codes = warnings.map(({ code }) => code).filter((code) => code !== 'helper_variables');
  return [fields.sense, await optimum(fields), codes];
}

describe.each([11, -4.5])("GLPK's constant of %d", (k) => {
  test.each([
    ['free MPS', glpkMps(k)],
    ['fixed MPS', glpkFixedMps(k)],
    ['MPS saved on Windows', glpkMps(k).replaceAll('\n', '\r\n')],
  ])('keeps its sign in %s, which has no sense', async (_, text) => {
    expect(await outcome(text)).toEqual(['min', -16 + k, ['sense_unknown']]);
    expect(await outcome(text, 'min')).toEqual(['min', -16 + k, []]);
    expect(await outcome(text, 'max')).toEqual(['max', 8 + k, []]);
  });

  test('is read with a warning once the comments are gone', async () => {
    const text = edited(glpkMps(k), GLPK_HEADER, '');
    expect(await outcome(text, 'max')).toEqual(['max', 8 + k, ['constant_unknown']]);
  });

  test('is taken from the comment in an LP file', async () => {
    expect(await outcome(glpkLp(k))).toEqual(['max', 8 + k, []]);
    expect(await outcome(glpkLp(k, 'Minimize'))).toEqual(['min', -16 + k, []]);
  });
});

test('a constant that is both in the objective and in the comment counts once, and two are refused', async () => {
  expect(await outcome(edited(glpkLp(11), '2 q', '2 q + 11'))).toEqual(['max', 19, []]);
  await expectRefusal('lp', edited(glpkLp(11), '2 q', '2 q + 1'), 'invalid', 5, 'two constants');
  await expectRefusal('lp', glpkLp('4,5'), 'invalid', 5, 'decimal point');
});

test('the slacks that GLPK itself writes for ranged rows get no predicted cost', async () => {
  const glpk = await GLPK();
  const terms = (p, q) => Object.entries({ p, q }).map(([name, coef]) => ({ name, coef }));
  const text = glpk.write({
    name: 'shop',
    objective: { direction: glpk.GLP_MAX, name: 'gain', vars: terms(5, -2) },
    subjectTo: [
      { name: 'total', vars: terms(1, 1), bnds: { type: glpk.GLP_DB, lb: 3, ub: 8 } },
      { name: 'gap', vars: terms(-1, 1), bnds: { type: glpk.GLP_DB, lb: -1, ub: 7 } },
    ],
  });
  const { fields } = await read('lp', text);
  expect(fields.variableNames).toHaveLength(4);
  expect([...fields.costMap.columns].map((column) => fields.variableNames[column])).toEqual(['p', 'q']);
  // p = q + 1 and p + q = 8.
  expect(await optimum(fields)).toBeCloseTo(5 * 4.5 - 2 * 3.5, 9);
});

test.each([
  ['Python-MIP, LP', cbcLp('-5 p + 2 q'), cbcLp('5 p -2 q'), 0, ['constant_unknown']],
  ['CPLEX, which leaves the constant as it is', mps({ ...CPLEX, costs: NEGATED }), mps(CPLEX), 11, []],
  ['JuMP', mps({ ...JUMP, costs: NEGATED }), mps(JUMP), 0, []],
])('sense=max undoes the negation of %s', async (_, maximising, minimising, k, codes) => {
  expect(await outcome(maximising)).toEqual(['min', -8 + k, ['sense_unknown', ...codes]]);
  expect(await outcome(maximising, 'max')).toEqual(['max', 8 + k, ['objective_negated', ...codes]]);
  expect(await outcome(maximising, 'max-negated')).toEqual(['max', 8 + k, codes]);
  expect(await outcome(minimising, 'min')).toEqual(['min', -16 + k, codes]);
});

test.each([
  ['Gurobi', GUROBI],
  ['JuMP', { ...JUMP, costs: NEGATED }],
])("the constant of %s's negated objective is in doubt", async (_, style) => {
  expect(await outcome(mps({ ...style, rightSide: 11 }), 'max')).toEqual([
    'max',
    19,
    ['constant_unknown', 'objective_negated'],
  ]);
});

test.each([
  ["GLPK's MPS of a MathProg model", mps({ header: GLPK_HEADER, objective: 'gain' })],
  ["PuLP's MPS", mps({ header: '*SENSE:Maximize\n', objective: 'OBJ' })],
  ["PuLP's LP", lp('\\* shop *\\\nMaximize\nOBJ: 5 p - 2 q')],
])('%s may have lost its constant', async (_, text) => {
  expect(await outcome(text, 'max')).toEqual(['max', 8, ['constant_unknown']]);
});

test("Python-MIP's MPS file, unlike its LP file, keeps the signs of a maximisation", async () => {
  const text = mps({ objective: 'OBJROW' });
  expect(await outcome(text)).toEqual(['min', -16, ['sense_unknown', 'constant_unknown']]);
  expect(await outcome(text, 'max')).toEqual(['max', 8, ['objective_as_written', 'constant_unknown']]);
});

test('an MPS file of no known tool keeps its signs, unless it is said to be negated', async () => {
  const text = mps({ objective: 'gain', rightSide: -11 });
  expect(await outcome(text)).toEqual(['min', -5, []]);
  expect(await outcome(text, 'max')).toEqual(['max', 19, ['objective_as_written']]);
  const negated = mps({ objective: 'gain', costs: NEGATED, rightSide: 11 });
  expect(await outcome(negated, 'max-negated')).toEqual(['max', 19, []]);
  expect(await outcome(lp('Minimize\n -5 p + 2 q - 11'), 'max-negated')).toEqual(['max', 19, []]);
});

test.each([
  ['LP', lp('Maximize\nOBJROW: 5 p - 2 q + 11')],
  ['MPS', edited(mps(CPLEX), 'ROWS', 'OBJSENSE\n MAX\nROWS')],
])('a maximisation that an %s file states is not negated, whoever wrote it', async (_, text) => {
  expect(await outcome(text)).toEqual(['max', 19, []]);
  expect(await outcome(text, 'max')).toEqual(['max', 19, []]);
});

test.each([
  [glpkLp(11), 'min'],
  [glpkLp(11), 'max-negated'],
  [glpkLp(11, 'Minimize'), 'max'],
  [mps({ header: '*SENSE:Minimize\n', objective: 'OBJ' }), 'max'],
])('a sense that the file contradicts is refused (%#)', async (text, sense) => {
  await expect(outcome(text, sense)).rejects.toMatchObject({ code: 'sense_conflict' });
});

test('a number may have two signs, wherever it stands', async () => {
  const text =
    'min\n +-2 x +-0.0 y\nst\n +-3 <= x + y <= +-0.0\nbounds\n +-0.0 <= x <= +0.0\n +-inf <= y\nend';
  expect(await readDense('lp', text)).toMatchObject({
    knownCosts: [-2, 0],
    b: [0],
    ranges: [3],
    lower: [0, null],
    upper: [0, null],
  });
});

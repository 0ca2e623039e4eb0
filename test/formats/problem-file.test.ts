import { describe, expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { PLAN, PLAN_FIXED_MPS, PLAN_LP, PLAN_MPS } from './problem-file-samples.js';
import { dense, optimum, read, readDense } from './problem-file-support.js';

const SPACED = {
  ...PLAN,
  variableNames: ['x 1', 'y', 'n', 'pick'],
  constraintNames: ['cap 1', 'gap', 'link'],
};

describe.each([
  ['LP', 'lp', PLAN_LP, PLAN],
  ['free MPS', 'mps', PLAN_MPS, PLAN],
  ['fixed MPS', 'mps', PLAN_FIXED_MPS, SPACED],
])('%s', (_, format, text, expected) => {
  test('gives every field, and the optimum worked by hand', async () => {
    const { fields, warnings } = await read(format, text);
    expect({ ...fields, A: dense(fields.A) }).toEqual(expected);
    expect(warnings).toEqual([]);
    expect(await optimum(fields)).toBeCloseTo(32.5, 9);
  });

  test.each([
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['blank lines and trailing spaces', `\n${text.replaceAll('\n', ' \t\n \n')}`],
    ['no last line end', text.trimEnd()],
    ['a byte-order mark and Ctrl-Z', `\ufeff${text}\x1a`],
    ['no-break spaces', text.replace(/^ /gm, '\u00a0')],
    ['typographic signs', text.replaceAll('-', '−').replaceAll('<=', '≤').replaceAll('>=', '≥')],
  ])('reads the same with %s', async (_, saved) => {
    expect(await readDense(format, saved)).toEqual(expected);
  });

  test('takes both spellings of an accent as one name', async () => {
    const mixed = text.replace('pick', 'pi\u0301ck').replaceAll('pick', 'píck');
    expect(await readDense(format, mixed)).toEqual({
      ...expected,
      variableNames: expected.variableNames.with(3, 'píck'),
    });
  });

  test('is refused when cut short at any point', async () => {
    for (let length = 0; length < text.trimEnd().length; length++) {
      await expect(read(format, text.slice(0, length))).rejects.toMatchObject({
        code: 'problem_file_invalid',
      });
    }
  });

  test('is refused when a second problem follows', async () => {
    await expect(read(format, text + text)).rejects.toThrow('goes on after');
  });

  test('names the right format when sent as the other', async () => {
    await expect(read(format === 'lp' ? 'mps' : 'lp', text)).rejects.toThrow(`?format=${format}`);
  });

  test.each([
    ['variables', 4],
    ['constraints', 3],
    ['nonzeros', 7],
    ['costs', 4],
  ])('heeds the limit on %s', async (name, size) => {
    await read(format, text, { limits: { ...DEFAULT_LIMITS, [name]: size } });
    await expect(
      read(format, text, { limits: { ...DEFAULT_LIMITS, [name]: size - 1 } }),
    ).rejects.toMatchObject({ kind: 'too-large' });
  });
});

test.each(['', ' \n', 'hello world', '{"A": [[1]]}', '<html>', 'a,b\n1,2', '\0\x01\x02'])(
  '%j is no problem file',
  async (text) => {
    for (const format of ['lp', 'mps'])
      await expect(read(format, text)).rejects.toThrow(/Send the text of an/);
  },
);

describe('costs', () => {
  test('by default every cost is predicted, and the coefficients are dropped with a warning', async () => {
    const { fields, warnings } = await read('lp', PLAN_LP, { keepCosts: false });
    expect(fields).toMatchObject({ knownCosts: [0, 0, 0, 0], offset: 7 });
    expect(fields).not.toHaveProperty('costMap');
    expect(warnings).toEqual([
      { code: 'costs_dropped', message: expect.stringContaining('"x", "y", "n", "pick"') },
    ]);
  });

  test.each([
    [false, [0, 2, 2.5, 0]],
    [true, [3, 2, 2.5, 1]],
  ])('`uncertain` sets the cost order, with keepCosts %s', async (keepCosts, knownCosts) => {
    const { fields } = await read('lp', PLAN_LP, { uncertain: 'p*,x', keepCosts });
    expect(dense(fields.costMap)).toEqual([
      [0, 0, 0, 1],
      [1, 0, 0, 0],
    ]);
    expect(fields.knownCosts).toEqual(knownCosts);
  });

  test('the map is left out only for all variables in file order', async () => {
    expect((await read('lp', PLAN_LP, { uncertain: '*' })).fields).not.toHaveProperty('costMap');
    expect([...(await read('lp', PLAN_LP, { uncertain: 'y,*' })).fields.costMap.columns]).toEqual([
      1, 0, 2, 3,
    ]);
  });

  test('a comma in brackets belongs to the name', async () => {
    const text = 'min\n open[1] + ship[1,1] + ship[1,2] + ship[2,1]\nend';
    const picked = async (uncertain) => [...(await read('lp', text, { uncertain })).fields.costMap.columns];
    expect(await picked('ship[2,1],ship[1,*]')).toEqual([3, 1, 2]);
    expect(await picked('ship[*,*]')).toEqual([1, 2, 3]);
    await expect(picked('ship[3,1]')).rejects.toMatchObject({
      errors: [{ path: 'uncertain', message: expect.stringContaining('"ship[3,1]"') }],
    });
  });

  test.each([
    ['Pyomo', 'min\n+2 x\n+7 ONE_VAR_CONSTANT\ns.t.\nbounds\n 1 <= ONE_VAR_CONSTANT <= 1\nend', [0, 7]],
    [
      'Gurobi',
      'Minimize\n 2 x + 7 Constant\nSubject To\n cap: x + Rgcap = 5\nBounds\n Rgcap <= 3\n Constant = 1\nEnd',
      [0, 7, 0],
    ],
    ['PuLP', 'Minimize\nOBJ: 2 x\nSubject To\n_dummy: __dummy = 0\nEnd', [0, 0]],
  ])("%s's helper variables get no predicted cost", async (_, text, knownCosts) => {
    const { fields, warnings } = await read('lp', text, { keepCosts: false });
    expect([...fields.costMap.columns]).toEqual([0]);
    expect(fields.knownCosts).toEqual(knownCosts);
    expect(warnings.map(({ code }) => code)).toEqual(['helper_variables', 'costs_dropped']);
  });

  test("the user's own variables are not taken for helpers", async () => {
    expect((await read('lp', 'min\n Constant\nst\n a: Rgb >= 1\nend')).fields).not.toHaveProperty('costMap');
  });
});

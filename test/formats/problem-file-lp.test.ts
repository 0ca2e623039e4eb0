import { expect, test } from 'vitest';
import { PLAN, PLAN_LP } from './problem-file-samples.js';
import { edited, expectRefusal, read, readDense } from './problem-file-support.js';

test.each([
  ['a constant on the left', '- x + y >= -3', '1 - x + y + 2 >= 0'],
  ['a constant in a ranged row', '2 <= x + y + n <= 9.5', '10.5 >= x + y + n + 1 >= 3'],
  ['a repeated variable in the objective', '3 x', 'x + 2 x'],
  ['a repeated variable in a row', 'n - pick', '3 n - pick - 2 n'],
  ['no spaces', 'gap: - x + y >= -3', 'gap:-1x+1e0y=>-.3E+1'],
  ['a star after a coefficient', '3 x', '3 * x'],
  ['one term a line', 'link: n - pick = 2', '\nlink:\n+1 n\n-1 pick\n= 2\n'],
  ['short headings', /Maximize([^]*)Subject To([^]*)Generals([^]*)Binaries/, 'MAX$1s.t.$2gen$3bin'],
  ['a statement beside its heading', 'Maximize\n', 'Maximize '],
  ['lazy constraints', ' link:', 'Lazy Constraints\n link:'],
  ['empty sections', 'End', 'semi\nsos\nend'],
  ['infinite bounds', ' y free\n n >= 1', ' -Inf <= y <= +infinity\n 1 <= n <= 1e30'],
  ['bounds on a binary', 'Generals', ' 0 <= pick <= 1\nGenerals'],
  ['comments', ' x <= 4', '\\* x <= 1 *\\\n x <= 4 \\ End'],
  ['indented headings', /^/gm, '  '],
])('reads %s', async (_, from, to) => {
  expect(await readDense('lp', edited(PLAN_LP, from, to))).toEqual(PLAN);
});

test.each([
  'x[1,a-b]',
  "x_(1,_'a')",
  'x(1,a)#0',
  'inflow',
  'nancy',
  'e1',
  'größe',
  '__proto__',
  'bin',
  'end',
  'st',
  'free',
  'max',
])('keeps the name %s', async (name) => {
  const fields = await readDense('lp', PLAN_LP.replace(/\b(n|link)\b/g, name));
  expect(fields).toEqual({
    ...PLAN,
    variableNames: ['x', 'y', name, 'pick'],
    constraintNames: ['cap', 'gap', name],
  });
});

test('keeps a tiny coefficient and an empty row, and names unnamed rows apart from the others', async () => {
  expect(await readDense('lp', 'min\n x\nst\n 1e-12 x >= 1\n R1: >= -1\nend')).toMatchObject({
    A: [[1e-12], [0]],
    b: [1, -1],
    constraintNames: ['R1_', 'R1'],
  });
});

test('a fixed binary stays fixed', async () => {
  expect(await readDense('lp', 'min\n -x\nst\nbounds\n x = 0\nbin\n x\nend')).toMatchObject({
    A: undefined,
    lower: [0],
    upper: [0],
    integer: [true],
  });
});

test.each([
  ['unused_variables', ' x <= 4', ' X <= 4', '"X"'],
  ['free_rows_dropped', '>= -3', '>= -inf', '"gap"'],
])('warns of %s', async (code, from, to, name) => {
  expect((await read('lp', edited(PLAN_LP, from, to))).warnings).toEqual([
    { code, message: expect.stringContaining(name) },
  ]);
});

test.each([
  ['a missing sign', '3 x + 2 y', '3 x 2 y', 3, 'expected \\+, -'],
  ['a decimal comma', '2.5 n', '2,5 n', 3, 'decimal point'],
  ['a thousands separator', '= 2', '= 2 000', 7, 'line to end'],
  ['a coefficient after its variable', '3 x', 'x * 3', 3, 'coefficient before'],
  ['an infinite coefficient', '3 x', '1e999 x', 3, 'infinite'],
  ['NaN', '+ 7', '+ nan', 3, '"nan"'],
  ['parentheses', '3 x', '3 (x+y)', 3, '"\\("'],
  ['a semicolon', 'pick + 7', 'pick;', 3, '";"'],
  ['a dash for a minus', 'n - pick', 'n–pick', 7, '"–"'],
  ['a variable on the right', '>= -3', '>= n', 6, 'on the left'],
  ['a term on the right', '>= -3', '>= 3 n', 6, 'on the left'],
  ['a number alone on the left', '- x + y >= -3', '3 >= x - y', 6, 'on the left'],
  ['a missing relation', ' >= -3', '', 7, 'expected <=, >= or ='],
  ['crossed limits', '2 <= x', '12 <= x', 5, 'lower not above upper'],
  ['an infinite equation', '= 2', '= inf', 7, 'finite right-hand side'],
  ['a repeated row name', 'gap:', 'cap:', 6, 'second row'],
  ['two upper bounds', ' y free', ' x <= 5', 10, 'two upper bounds'],
  ['a negative upper bound alone', 'x <= 4', 'x <= -4', 9, 'lower bound is 0'],
  ['a misspelt heading', 'Bounds', 'Bonds', 9, 'expected'],
  ['a variable that reads as a heading', / ?\bn\b/g, 'bin', 13, 'Rename the variable'],
  ["lp_solve's format", 'Maximize', 'max: 3x;', 2, 'lp_solve'],
])('refuses %s', async (_, from, to, line, cause) => {
  await expectRefusal('lp', edited(PLAN_LP, from, to), 'invalid', line, cause);
});

test.each([
  ['quadratic', '+ 7', '+ [ x ^ 2 ] / 2', 3],
  ['quadratic', 'n - pick', 'n * pick', 7],
  ['indicator', 'n - pick = 2', 'pick = 1 -> n = 2', 7],
  ['semi-continuous', 'End', 'Semi-continuous\n x\nEnd', 17],
  ['SOS', 'End', 'SOS\n s: S1 :: x:1 y:2\nEnd', 17],
  ['general constraints', 'End', 'General Constraints\n g: y = MAX ( x , n )\nEnd', 17],
  ['piecewise', 'End', 'PWLObj\n x: (0, 0) (1, 1)\nEnd', 17],
  ['several objectives', 'Maximize', 'Maximize multi-objectives', 2],
])('refuses by name: %s', async (feature, from, to, line) => {
  await expectRefusal('lp', edited(PLAN_LP, from, to), 'unsupported', line, feature);
});

import { expect, test } from 'vitest';
import { PLAN, PLAN_FIXED_MPS, PLAN_MPS } from './problem-file-samples.js';
import { edited, expectRefusal, read, readDense } from './problem-file-support.js';

test.each([
  ["PuLP's sense comment", 'NAME plan\nOBJSENSE\n MAX', '*SENSE:Maximize\nNAME plan'],
  ['the sense beside its heading', 'OBJSENSE\n MAX', 'OBJSENSE MAXIMIZE'],
  ['the sense first', 'NAME plan\nOBJSENSE\n MAX', 'OBJSENSE\n MAX\nNAME'],
  ['lower-case headings', /^[A-Z]+/gm, (heading) => heading.toLowerCase()],
  ['tabs', / /g, '\t'],
  ['records that are not indented', /^ /gm, ''],
  ['indented headings', /^/gm, '  '],
  ['no set names', / (RHS|RNG|BND) /g, ' '],
  ['lazy constraints', ' E link', 'LAZYCONS\n E link'],
  ['comments', ' x gap -1', '* x gap 5\n x gap -1 $ a note'],
  ["Fortran's exponent", '2.5', '0.25D+01'],
  ['a huge bound as infinity', ' FR BND y\n LO BND n 1', ' LO BND y -1e30\n LI BND n 1\n UI BND n 10E20'],
  ['MI and PL', ' FR BND y', ' MI BND y\n PL BND y'],
  ['a number after BV', 'BV BND pick', 'BV BND pick 1'],
  ['integers by their bound types alone', / M1.*\n([^]*) M2.*\n([^]*)LO BND/, '$1$2LI BND'],
  ['an empty unsupported section', 'ENDATA', 'SOS\nENDATA'],
])('reads %s', async (_, from, to) => {
  expect(await readDense('mps', edited(PLAN_MPS, from, to))).toEqual(PLAN);
});

test.each([
  ['L', -2, '<=', 2],
  ['G', -2, '>=', 2],
  ['E', 2, '>=', 2],
  ['E', -2, '<=', 2],
  ['E', 0, '=', undefined],
  ['E', 1e30, '>=', undefined],
])('an %s row with range %d', async (type, range, relation, width) => {
  const { fields } = await read(
    'mps',
    edited(PLAN_MPS.replace('L cap', `${type} cap`), 'cap 7.5', `cap ${range}`),
  );
  expect([fields.relations[0], fields.b[0], fields.ranges?.[0]]).toEqual([relation, 9.5, width]);
});

test.each([
  ['after the objective', ' N gain', ' N gain\n N note'],
  ['before the one that OBJNAME picks', 'ROWS', 'OBJNAME gain\nROWS\n N note'],
])('another N row, %s, is left out with a warning', async (_, from, to) => {
  const text = edited(PLAN_MPS, from, to)
    .replace('x gap -1', 'x gap -1 note 8')
    .replace('RANGES', ' RHS note 1\nRANGES');
  expect(await readDense('mps', text)).toEqual(PLAN);
  expect((await read('mps', text)).warnings).toEqual([
    { code: 'free_rows_dropped', message: expect.stringContaining('"note"') },
  ]);
});

test('an integer with no bounds is binary, with a warning', async () => {
  const { fields, warnings } = await read('mps', edited(PLAN_MPS, ' BV BND pick\n', ''));
  expect(fields.upper).toEqual(PLAN.upper);
  expect(warnings).toEqual([{ code: 'integers_read_as_binary', message: expect.stringContaining('"pick"') }]);
});

test.each([
  ['an unknown row', 'x gap', 'x gpa', 11, '"gpa" is not in ROWS'],
  ['an unknown row in RHS', 'RHS gap', 'RHS gpa', 21, '"gpa" is not in ROWS'],
  ['an unknown column', 'BND x', 'BND X', 25, '"X" has a bound'],
  ['a repeated entry', 'x gap', 'x cap', 11, 'second number'],
  ['a repeated right-hand side', 'RHS gap', 'RHS cap', 21, 'second number'],
  ['a repeated row', 'G gap', 'G gain', 7, 'second row'],
  ['a repeated column', 'y gap', 'x link', 13, 'second column'],
  ['a word for a number', '2.5', 'nan', 15, '"nan" is not a number'],
  ['a decimal comma', '2.5', '2,5', 15, 'decimal point'],
  ['an infinite coefficient', '2.5', '1e999', 15, 'infinite'],
  ['a missing number', 'x gap -1', 'x gap', 11, 'pairs'],
  ['a bound without its number', 'x 4', 'x', 25, 'has no number'],
  ['a second set', 'RHS gap', 'RHS2 gap', 21, 'two sets'],
  ['a range on the objective', 'RNG cap', 'RNG gain', 23, 'N row'],
  ['an unknown row type', 'G gap', 'X gap', 7, 'N, E, L or G'],
  ['an unknown bound type', 'UP BND', 'UB BND', 25, 'a type'],
  ['an unknown section', 'RANGES', 'RANGE', 22, 'known section'],
  ['a negative upper bound alone', 'x 4', 'x -4', 25, 'lower bound is 0'],
  ['two senses', 'NAME', '*SENSE:Minimize\nNAME', 4, 'both MIN and MAX'],
  ['an OBJNAME that is no row', 'ROWS', 'OBJNAME loss\nROWS', 4, '"loss"'],
])('refuses %s', async (_, from, to, line, cause) => {
  await expectRefusal('mps', edited(PLAN_MPS, from, to), 'invalid', line, cause);
});

test.each([
  [
    'a number that runs over its columns',
    '               2.5   cap',
    '               2.55  cap',
    'outside its columns',
  ],
  ['a bad number', '2.5', '2,5', 'not a number'],
])('a fixed file with %s is refused at that line', async (_, from, to, cause) => {
  await expectRefusal('mps', edited(PLAN_FIXED_MPS, from, to), 'invalid', 15, cause);
});

test.each([
  ['quadratic', 'ENDATA', 'QUADOBJ\n x x 2\nENDATA', 30],
  ['quadratic', 'ENDATA', 'QCMATRIX cap\n x x 2\nENDATA', 29],
  ['SOS', 'ENDATA', 'SOS\n S1 s\n x 1\nENDATA', 30],
  ['SOS', "M1 'MARKER' 'INTORG'", "S1 M1 'MARKER' 'SOSORG'", 14],
  ['indicator', 'ENDATA', 'INDICATORS\n IF gap pick 1\nENDATA', 30],
  ['semi-continuous', 'UP BND', 'SC BND', 25],
  ['several objectives', 'N gain', 'N gain 0 1 0 0', 5],
])('refuses by name: %s', async (feature, from, to, line) => {
  await expectRefusal('mps', edited(PLAN_MPS, from, to), 'unsupported', line, feature);
});

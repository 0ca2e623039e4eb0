import { expect, test } from 'vitest';
import { fromDense } from '../../src/core/problem/sparse.js';
import { seededRandom } from '../../src/core/random.js';
import { Refusal } from '../../src/core/refusal.js';
import { discardHighs, loadHighs } from '../../src/solvers/highs-runtime.js';
import { PLAN_FIXED_MPS, PLAN_LP, PLAN_MPS } from './problem-file-samples.js';
import { dense, read, toHighs } from './problem-file-support.js';

const picker = (random) => (items) => items[Math.floor(random() * items.length)];

function randomProblem(pick, ranged) {
  const [rows, columns] = [pick([1, 3, 6]), pick([1, 4, 30])];
  const many = (length, items) => Array.from({ length }, () => pick(items));
  const relations = many(rows, ['<=', '>=', '=']);
  return {
    A: fromDense(
      Array.from({ length: rows }, () => many(columns, [0, 0, 1, -1, 2.5, -1e-5, 3e7])),
      columns,
    ),
    b: many(rows, [0, 4, -2.25]),
    relations,
    ranges: relations.map((relation) => (ranged && relation !== '=' ? pick([null, 1.5]) : null)),
    lower: many(columns, [0, null, -3, 1]),
    upper: many(columns, [null, 1, 8]),
    integer: many(columns, [true, false]),
    sense: pick(['min', 'max']),
    knownCosts: many(columns, [1, -1, 0.125, 40]),
    offset: pick([0, 6, -0.5]),
  };
}

test.each(['mps', 'lp'])('random problems that HiGHS writes as %s are read back exactly', async (format) => {
  const pick = picker(seededRandom(1));
  const highs = await loadHighs();
  const comparable = (fields) => ({ ...toHighs(fields), matrix: dense(fields.A) });
  for (let trial = 0; trial < 150; trial++) {
    // In an LP file, HiGHS writes a ranged row as two rows.
    const problem = randomProblem(pick, format === 'mps');
    const text = Buffer.from(
      highs.withModel(toHighs(problem), (model) => model.exportModel(format)),
    ).toString();
    expect(comparable((await read(format, text)).fields), text).toEqual(comparable(problem));
  }
});

test('HiGHS is loaded once, until it is discarded', async () => {
  const first = await loadHighs();
  expect(await loadHighs()).toBe(first);
  discardHighs();
  expect(await loadHighs()).not.toBe(first);
});

const SCRAPS = [
  '',
  ' ',
  '\n',
  '\0',
  '-',
  '+',
  ':',
  '*',
  '$',
  '[',
  '(',
  '\\',
  '<=',
  '=',
  '0',
  '1e999',
  '-1e30',
  'inf',
  'NaN',
  'é',
  '\ud800',
  'constructor',
  '__proto__',
];

test.each([
  ['lp', PLAN_LP],
  ['mps', PLAN_MPS],
  ['mps', PLAN_FIXED_MPS],
])('a damaged %s file is refused, or gives sound fields (%#)', async (format, sample) => {
  const random = seededRandom(2);
  const pick = picker(random);
  const outcomes = { read: 0, refused: 0 };
  for (let trial = 0; trial < 3000; trial++) {
    const pieces = sample.split(pick([/(?<=\n)/, /(\s+)/, '']));
    for (let edits = pick([1, 1, 2, 5]); edits > 0; edits--) {
      pieces.splice(Math.floor(random() * pieces.length), pick([0, 1]), pick(pick([SCRAPS, pieces])));
    }
    const text = pieces.join('');
    const result = await read(format, text).catch((error) => error);
    if (result instanceof Error) {
      expect(result, text).toBeInstanceOf(Refusal);
      outcomes.refused++;
      continue;
    }
    const {
      A,
      b = [],
      ranges = [],
      lower,
      upper,
      knownCosts,
      offset,
      variableNames,
      constraintNames = [],
    } = result.fields;
    const numbers = [
      ...(A?.values ?? []),
      ...b,
      ...knownCosts,
      offset,
      ...[...ranges, ...lower, ...upper].filter((value) => value !== null),
    ];
    expect(numbers.every(Number.isFinite), text).toBe(true);
    expect(
      lower.every((value, column) => (value ?? -Infinity) <= (upper[column] ?? Infinity)),
      text,
    ).toBe(true);
    expect([new Set(variableNames).size, new Set(constraintNames).size], text).toEqual([
      knownCosts.length,
      b.length,
    ]);
    outcomes.read++;
  }
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(100);
});

test.each([' ', '1', 'x', 'x[', 'x(', '-', '\r', '1 ', 'x '])(
  'a run of %j is refused without a hang',
  async (piece) => {
    const run = `${piece.repeat(300_000)}!`;
    await expect(read('lp', `min\n ${run} ^\nend`)).rejects.toBeInstanceOf(Refusal);
    await expect(read('mps', `ROWS\n N c\nCOLUMNS\n x c ${run}\nENDATA`)).rejects.toBeInstanceOf(Refusal);
  },
);

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { matchNames, nameKey } from '../../src/formats/names.js';

const names = ['x2', 'x1', 'X1', ' Unit  Price ', 'flow[a,b]', 'a.b', 'a*', 'ab'];

describe('matchNames', () => {
  it.each([
    ['x*', [0, 1]],
    ['x1, x*', [1, 0]],
    ['X1', [2]],
    ['X2', [0]],
    ['unit price', [3]],
    ['UNIT*', [3]],
    ['flow[a,b]', [4]],
    ['a.*', [5]],
    ['a*', [6]],
    ['ab,x2,', [7, 0]],
  ])('%s picks %j', (patterns, expected) => expect(matchNames(patterns, names, 'p')).toEqual(expected));

  it.each(['x1,y*', '', 'ab*b'])('refuses %j at the path', (patterns) => {
    expect(() => matchNames(patterns, names, 'uncertain')).toThrow(
      expect.objectContaining({ kind: 'invalid', errors: [expect.objectContaining({ path: 'uncertain' })] }),
    );
  });

  it('agrees with regular expressions', () => {
    const words = ['a', 'b', 'aa', 'ab', 'ba', 'aba', 'abab', 'bbaab'];
    const property = fc.property(fc.stringMatching(/^[ab*]{1,6}$/), (pattern) => {
      const expression = new RegExp(`^${pattern.replaceAll('*', '.*')}$`);
      const expected = [...words.keys()].filter((index) => expression.test(words[index]));
      if (expected.length > 0) expect(matchNames(pattern, words, 'p')).toEqual(expected);
      else expect(() => matchNames(pattern, words, 'p')).toThrow('matches nothing');
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it('does not backtrack', () => {
    expect(() => matchNames(`${'*a'.repeat(100)}*b*`, ['a'.repeat(5000)], 'p')).toThrow('matches nothing');
  });
});

it('nameKey ignores case, stray spaces and Unicode spelling', () => {
  expect(nameKey('\ufeff Cafe\u0301\u00a0 Price ')).toBe('café price');
});

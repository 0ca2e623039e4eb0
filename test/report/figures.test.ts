import { expect, it } from 'vitest';
import { exactPercent, figure, percent, promisedPercent } from '../../src/formats/figures.js';

it.each([
  [0.9, '90%'],
  [0.57, '57%'],
  [451 / 501, '90%'],
  [0.89999, '89.9%'],
  [2 / 3, '66.6%'],
  [0.999, '99.9%'],
  [0.99996, '99.996%'],
  [0.0004, '0.04%'],
])('promises %f as %s', (share, text) => expect(promisedPercent(share)).toBe(text));

it('never promises more than k/(n + 1), nor a tenth of a point less', () => {
  for (let n = 1; n <= 150; n++) {
    for (let k = 1; k <= n; k++) {
      const tenths = Math.round(10 * parseFloat(promisedPercent(k / (n + 1))));
      expect(tenths, `${k}/${n + 1}`).toBe(Math.floor((1000 * k) / (n + 1)));
    }
  }
});

it('writes figures as people read them', () => {
  expect([0, -0.012345, 7.549, 123456.7, 2e-9, 1.5e40].map((value) => figure(value))).toEqual([
    '0',
    '-0.0123',
    '7.55',
    '123,457',
    '2e-9',
    '1.5e+40',
  ]);
  expect([1, 0.99999, 0.8766].map(percent)).toEqual(['100.0%', '99.9%', '87.7%']);
  expect(exactPercent(0.57)).toBe('57%');
});

import { parseHTML } from 'linkedom';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startService } from '../support/service.js';

let service;
beforeAll(async () => void (service = await startService()));
afterAll(() => service.stop());

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const fixed = (value) => ({ kind: 'fixed', value });
/** With a scale of 1, the k-th score is k. */
const oneTo = (count, unit = 1) => times(count, (row) => unit * (row + 1));
const PICK = { A: [[1, 1]], b: [1] };

async function pageOf(id) {
  const { status, text } = await service.send(`GET /calibrations/${id}/report`);
  expect(status, text).toBe(200);
  expect(text).not.toMatch(/NaN|Infinity|undefined/);
  const { document } = parseHTML(text);
  const texts = (selector, from = document) =>
    [...from.querySelectorAll(selector)].map((node) => node.textContent.replace(/\s+/g, ' ').trim());
  const rows = (section) =>
    [...document.querySelectorAll(`${section} tbody tr`)].map((row) => texts('th, td', row).filter(Boolean));
  return { id, document, texts, rows, promise: texts('.promise')[0] };
}

const reportOf = async (request) => pageOf((await service.ok('POST /calibrations', request)).id);

describe('the promise', () => {
  it('is k/(n + 1) rounded down, on average over calibrations', async () => {
    // ⌈0.9 × 12⌉ = 11, and 11/12 is 91.67%. The largest of 11 covers 0.05^(1/11) = 76.16% with 95% confidence.
    const { promise, texts } = await reportOf({ scale: fixed(1), residuals: oneTo(11) });
    expect(promise).toBe(
      'If new cases are drawn like the calibration rows, a decision does no worse than its bound at least 91.6% of the time, on average over calibrations like this one.',
    );
    expect(texts('header .note')[0]).toContain('this very calibration reaches 76.1% or more');
    expect(texts('#warnings code')).toContain('few_rows');
  });

  it('is the requested level under confidence, whose higher rank the widths use', async () => {
    // 0.9^29 < 0.05, so η is the largest of the 29, where without confidence it would be the 27th.
    const { promise, rows } = await reportOf({ scale: fixed(1), residuals: oneTo(29), confidence: 0.95 });
    expect(promise).toMatch(/at least 90% of the time, with 95% confidence\.$/);
    expect(rows('#other-levels')[0].slice(2)).toEqual(['29', 'too few rows', 'too few rows']);
  });

  it('is the least that any group has, and each group has its own widths', async () => {
    const { promise, rows } = await reportOf({
      scale: fixed(1),
      residuals: [...oneTo(11), ...oneTo(9, 10)],
      groups: [...times(11, () => 'calm'), ...times(9, () => 'wild')],
    });
    expect(promise).toMatch(
      /^If each group's new cases .* at least 90% of the time in that group, on average/,
    );
    expect(rows('#groups')).toEqual([
      ['calm', '11', '11', '91.6%'],
      ['wild', '9', '90', '90%'],
    ]);
    expect(rows('#other-levels').map((row) => row.slice(0, 3))).toEqual([
      ['calm', '10', '11'],
      ['wild', '80', '90'],
    ]);
    // (11 × 11 + 9 × 90) / 20 = 46.55
    expect(rows('#costs')[0][1]).toMatch(/^± 46\.[56]$/);
  });

  it('is for its own problem under decision, whose width is the margin of the bound', async () => {
    const { id, promise, rows, texts } = await reportOf({
      method: 'decision',
      problem: PICK,
      scale: fixed(2),
      covariance: [
        [1, 0],
        [0, 1],
      ],
      predictions: times(19, () => [0, 1000]),
      residuals: oneTo(19).map((error) => [error - 17, 0]),
    });
    expect(promise).toContain(
      'the decision for the calibrated problem does no worse than its bound at least 90%',
    );
    expect(texts('header .note')[0]).toContain('for that problem alone');
    // The first cost is always chosen, and the 16th, 18th and 19th of its errors are −1, 1 and 2.
    expect(rows('#other-levels')).toEqual([['Width', '-1', '1', '2', 'too few rows']]);
    expect((await service.ok('POST /solve', { calibration: id, prediction: [0, 1000] })).bound).toBeCloseTo(
      1,
      4,
    );
  });

  it.each([
    ['local', 'among the smallest 90%'],
    ['cvar', 'beyond its 90% quantile'],
    ['dro', 'on average'],
  ])('is none under %s', async (method, meaning) => {
    // Two clusters of 20 rows, with errors of 1 to 20 and of 10 to 200.
    const { promise, rows, texts } = await reportOf({
      method,
      kernel: { kind: 'nearest', neighbours: 20 },
      z: times(40, (row) => [7, row < 20 ? 0 : 5]),
      residuals: [...oneTo(20), ...oneTo(20, 10)],
    });
    expect(promise).toMatch(/^Nothing is certified/);
    expect(promise).toContain(meaning);
    expect(rows('#other-levels')).toEqual([['Width', '88', '99', '105', '110']]);
    expect(texts('#context figcaption')).toEqual(['z[1]']);
    expect(texts('#monitor')).toEqual([]);
  });

  it('is withdrawn from the moment of an alarm until it is cleared, and the page counts observations', async () => {
    const { id, texts } = await reportOf({
      scale: fixed(1),
      residuals: oneTo(99),
      groups: times(99, () => 'all'),
    });
    expect(texts('#monitor p')[0]).toMatch(/^No observations yet/);
    const observe = (costs) =>
      service.ok(`POST /calibrations/${id}/observations`, {
        costs,
        predictions: costs.map(() => 0),
        groups: costs.map(() => 'all'),
      });

    await observe([5, 95, 50, 90]);
    const quiet = await pageOf(id);
    expect(quiet.texts('#monitor dd')).toEqual([
      '4',
      '75.0%3 of 4 (19.4% to 99.4%)',
      expect.stringMatching(/^Quiet/),
    ]);
    expect(quiet.texts('#monitor svg')).toHaveLength(2);

    const { alarmRaisedAt } = await observe(times(40, () => 500));
    const raised = await pageOf(id);
    expect(raised.promise).toMatch(/^The promise is withdrawn/);
    expect(raised.texts('main')[0]).not.toMatch(/at least|reaches \d/);
    expect(raised.rows('#groups')).toEqual([['all', '99', '90', 'withdrawn']]);
    expect(raised.texts('#monitor dd')).toContain(`Raisedat observation ${alarmRaisedAt}`);

    await service.ok(`DELETE /calibrations/${id}/observations`);
    expect((await pageOf(id)).promise).toContain('at least 90%');
  });
});

describe('the widths', () => {
  it("are a box's half-widths, widest first", async () => {
    const residuals = oneTo(99).map((error) => [error, 0, 0]);
    const { rows, texts } = await reportOf({
      scale: fixed([1, 4, 1]),
      residuals,
      costNames: ['a', 'b', 'c'],
    });
    expect(rows('#costs')).toEqual([
      ['b', '± 360'],
      ['a', '± 90'],
      ['c', '± 90'],
    ]);
    expect(rows('#other-levels')).toEqual([['Width', '160', '180', '190', '198']]);
    expect(texts('#context p')[0]).toContain('the same for every row');
  });

  it("are an ellipsoid's reach along each cost", async () => {
    const residuals = oneTo(9).map((error) => [2 * error, 0]);
    const { rows } = await reportOf({
      method: 'ellipsoid',
      scale: fixed(1),
      covariance: [
        [4, 0],
        [0, 25],
      ],
      residuals,
    });
    expect(rows('#costs')).toEqual([
      ['c[1]', '± 45'],
      ['c[0]', '± 18'],
    ]);
  });

  it('are plotted first against the feature that the errors follow', async () => {
    const z = times(400, (row) => times(6, (feature) => Math.sin((row + 1) ** 2 * (feature + 1.3))));
    const residuals = z.map((features, row) => Math.exp(2 * features[4]) * Math.cos(row ** 2));
    const { texts, document } = await reportOf({ z, residuals, scale: { kind: 'linear' } });
    expect(texts('#context figcaption')).toEqual(['z[4]', expect.any(String), expect.any(String)]);
    expect(document.querySelectorAll('#context circle')).toHaveLength(3 * 200);
  });

  it('go on a log scale where a few are huge', async () => {
    const { texts } = await reportOf({
      method: 'local',
      kernel: { kind: 'nearest', neighbours: 1 },
      z: times(20, (row) => [row]),
      residuals: [...oneTo(19, 2), 5000],
    });
    expect(texts('#context p')[0]).toContain('on a log scale');
    expect(texts('#context [aria-label="y-axis tick label"] text')).toEqual(['1', '10', '100', '1,000']);
  });

  it.each([
    ['errors that are all 0', { residuals: times(9, () => 0) }, 'Width by context'],
    ['huge units', { residuals: oneTo(9, 1e90) }, '± 9e+90'],
    ['one row at a low level', { residuals: [3], coverage: 0.01 }, 'at least 50%'],
    ['many costs', { residuals: times(9, () => oneTo(500)) }, '488 more'],
    [
      'many groups',
      { residuals: oneTo(900), groups: times(900, (row) => `g${row % 100}`) },
      '95 other groups not drawn',
    ],
  ])('are drawn for %s', async (_, request, words) => {
    expect((await reportOf({ scale: fixed(1), ...request })).texts('main')[0]).toContain(words);
  });
});

it("keeps users' names as text, wherever they stand", async () => {
  const name = `</title></svg><script>alert("&amp;")</script><img src='x'>`;
  const { document, texts } = await reportOf({
    scale: { kind: 'linear' },
    z: times(160, (row) => [row]),
    residuals: times(160, (row) => Math.exp(row / 30) * Math.cos(row ** 2)),
    groups: times(160, () => name),
    featureNames: [name],
    costNames: [name],
  });
  expect(document.querySelectorAll('script, img')).toHaveLength(0);
  for (const place of [
    '#costs th',
    '#context figcaption',
    '#levels .key',
    '#groups tbody th',
    '#other-levels tbody th',
  ])
    expect(texts(place), place).toEqual([name]);
  expect(texts('#warnings')[0]).toContain('</title></svg><script>');
});

it('answers 404 for a calibration that is not there', async () => {
  expect((await service.send('GET /calibrations/absent/report')).body.code).toBe('calibration_not_found');
});

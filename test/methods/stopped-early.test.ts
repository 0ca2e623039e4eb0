import { expect, test } from 'vitest';
import { ladder, range, serve } from '../operations/support.js';
import { marketSplit } from '../support/market-split.js';

test('a decision solve that stops early keeps its x and loses its certificate', async () => {
  const service = await serve();
  const { b: hard, ...problem } = marketSplit();
  const easy = (row) => hard.map(() => -1 - row);
  const instances = range(19).map((row) => ({ b: easy(row) }));
  const predictions = instances.map(() => 100);
  await service.ok('POST /calibrations', {
    ...ladder('c'),
    method: 'decision',
    predictions,
    problem,
    instances,
  });
  const solve = (b, timeLimit) =>
    service.ok('POST /solve', { calibration: 'c', prediction: [100], b, timeLimit });

  expect(await solve(easy(3), 60)).toMatchObject({ status: 'optimal', certificate: { kind: 'decision' } });
  const stopped = await solve(hard, 3);
  expect(stopped).toMatchObject({ status: 'feasible', certificate: { kind: 'estimate', certified: null } });
  expect(stopped.x).toHaveLength(problem.upper.length);
  expect(stopped.warnings.map(({ code }) => code)).toContain('stopped_early');
});

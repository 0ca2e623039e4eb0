// `npm run faults` reports zeros, which mean something only if its audit can find a fault.
import { expect, test } from 'vitest';
import { Audit, wrongSolves } from '../../bench/faults/audit.js';
import { Caller } from '../../bench/faults/caller.js';
import { Load } from '../../bench/faults/load.js';
import { serve } from './support.js';

test('a solve is wrong for its x, its bound, its certificate or its age', () => {
  // η is 18, so the routes cost at worst 118, 86 and 94.
  const right = { status: 'optimal', x: [0, 1, 0], bound: 86, certificate: { kind: 'set', certified: 0.9 } };
  const fitted = [
    { id: 'fitted@1', at: 0 },
    { id: 'fitted@2', at: 5000 },
  ];
  const isWrong = (changes, at = 5999, asked = 'fitted') => {
    const answer = { ...right, calibration: `${asked.split('@')[0]}@1`, warnings: [], ...changes };
    return wrongSolves({ fitted, solves: [{ asked, z: [100, 50, 40], at, answer }] }).length > 0;
  };
  expect(isWrong({})).toBe(false);
  expect(
    [{ x: [0, 0, 1] }, { bound: 85.9 }, { status: 'failed' }].map((changes) => isWrong(changes)),
  ).toEqual([true, true, true]);
  expect(isWrong({}, 0, 'alarmed')).toBe(true);
  expect(isWrong({}, 6001)).toBe(true);
  expect(isWrong({}, 6001, 'fitted@1')).toBe(false);
  expect(isWrong({ warnings: [{ code: 'store_unreachable' }] }, 6001)).toBe(false);
});

test('each kind of lost write is found, and so is a refused one that appeared', async () => {
  const service = await serve();
  const caller = new Caller([service]);
  const load = new Load(caller);
  await load.prepare();
  await Promise.all([load.run(), load.untilFlowing().finally(() => load.stop())]);
  const audit = () => new Audit(caller, load.ledger).run();
  expect(await audit()).toEqual({ lost: [], wrong: [], failedJobs: 0 });

  const { decisions, jobs, observations, problems, refusedProblems } = load.ledger;
  await service.ok('DELETE /calibrations/fitted@1');
  await service.ok('DELETE /calibrations/watched/observations');
  await service.ok(`DELETE /problems/${problems[0]}`);
  await service.ok('PUT /problems/late', {});
  refusedProblems.push('late');
  jobs.push('forgotten');
  decisions[0].realised++;
  decisions.push({ id: 'unrecorded', bound: 1 });
  expect(await audit()).toEqual({
    lost: [
      'the version fitted@1',
      'the job forgotten',
      ...observations.map(() => 'an observation'),
      `the outcome of ${decisions[0].id}`,
      'the decision unrecorded',
      problems[0],
    ],
    wrong: [expect.stringContaining('the adaptive counts'), 'late was refused, and appeared later'],
    failedJobs: 0,
  });
});

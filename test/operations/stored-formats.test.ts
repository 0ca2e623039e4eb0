// What each released format stored, and what the service then answered. `npm run fixture` adds the next format's.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { FORMAT_VERSION } from '../../src/storage/codec.js';
import { temporaryFolder } from '../storage/support/helpers.js';
import { root } from '../support/tools.js';
import { deployRedis, hasRedis, ptc, range, serve, untilReady } from './support.js';

/** Answers may gain fields and reword messages, and a model's last digit depends on the processor. */
function pattern(recorded) {
  if (typeof recorded === 'number')
    return expect.closeTo(recorded, 5 - Math.log10(Math.max(1, Math.abs(recorded))));
  if (Array.isArray(recorded)) return recorded.map(pattern);
  if (recorded === null || typeof recorded !== 'object') return recorded;
  const kept = Object.entries(recorded).filter(([key]) => key !== 'message');
  return Object.fromEntries(kept.map(([key, value]) => [key, pattern(value)]));
}

describe.for(range(FORMAT_VERSION).map((index) => index + 1))('format %i', (version) => {
  const fileOf = (name) => join(root, 'test', 'fixtures', `stored-${version}`, name);

  async function expectRecordedAnswers(env) {
    const service = await serve(env);
    await untilReady(service);
    const reportedNow = new Set();
    for (const { request, body, answer } of JSON.parse(readFileSync(fileOf('answers.json'), 'utf8'))) {
      // A version made now, or an outcome reported now, has a time of its own.
      if (/^POST \/calibrations(\/.+\/recalibrate)?$/.test(request)) delete answer.createdAt;
      const name = request.split('/')[2];
      for (const id of body?.ids ?? []) reportedNow.add(`${name}/${id}`);
      for (const { id, outcome } of answer.items ?? [])
        if (reportedNow.has(`${name}/${id}`)) delete outcome.reportedAt;
      const label = `${request} ${body?.calibration ?? ''}`;
      expect(await service.ok(request, body), label).toMatchObject(pattern(answer));
    }
  }

  test('opens as an embedded store, and answers as it did', async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, 'data.mdb'), gunzipSync(readFileSync(fileOf('data.mdb.gz'))));
    await expectRecordedAnswers({ PTC_DATA_DIR: folder });
  });

  test.skipIf(!hasRedis)('imports into Redis, and answers as it did', async () => {
    const { env } = await deployRedis();
    expect((await ptc(['import', fileOf('backup.ptc')], env)).code).toBe(0);
    await expectRecordedAnswers(env);
  });
});

// Requests with known answers. A step has a request, a body, the status to expect, and optionally `expect` (fields
// that the answer must have), `mentions` (text that an error must contain) and `unit` (the costs' scale).
import { readdirSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startRedis } from '../support/redis.js';
import { startService } from '../support/service.js';
import { findProgram } from '../support/tools.js';

const folder = new URL('.', import.meta.url);
const cases = readdirSync(folder)
  .filter((file) => file.endsWith('.json'))
  .flatMap((file) => JSON.parse(readFileSync(new URL(file, folder), 'utf8')));

function expectFields(wanted, actual, unit, path = 'answer') {
  if (typeof wanted === 'number') {
    const slack = path.startsWith('answer.x.') ? 1e-4 : 1e-5 * Math.max(unit, Math.abs(wanted));
    expect(actual, path).toBeTypeOf('number');
    expect(Math.abs(actual - wanted), `${path} is ${actual}, not ${wanted}`).toBeLessThanOrEqual(slack);
  } else if (wanted === null || typeof wanted !== 'object') expect(actual, path).toBe(wanted);
  else {
    if (Array.isArray(wanted)) expect(actual, path).toHaveLength(wanted.length);
    for (const key in wanted) expectFields(wanted[key], actual?.[key], unit, `${path}.${key}`);
  }
}

for (const store of ['embedded', 'redis']) {
  describe.skipIf(store === 'redis' && !findProgram('redis-server'))(`on the ${store} store`, () => {
    let redis;
    let service;
    beforeAll(async () => {
      redis = store === 'redis' ? await startRedis() : undefined;
      service = await startService(redis && { REDIS_URL: redis.settings.url });
    });
    afterAll(async () => {
      await service?.stop();
      await redis?.stop();
    });

    it.for(cases.map((entry, index) => ({ ...entry, index })))('$name', async ({ steps, index }) => {
      // No digits in the name, so that it cannot satisfy a `mentions` of a row number.
      const name = `case-${String(index).replace(/\d/g, (digit) => 'ghijklmnop'[digit])}`;
      for (const step of JSON.parse(JSON.stringify(steps).replaceAll('$name', name))) {
        const { status, body, text } = await service.send(step.request, step.body);
        expect(status, text).toBe(step.status);
        if (step.mentions) expect(JSON.stringify([body.detail, body.errors])).toContain(step.mentions);
        if (step.expect) expectFields(step.expect, body, step.unit ?? 1);
      }
    });
  });
}

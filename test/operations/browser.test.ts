import { once } from 'node:events';
import { createServer } from 'node:http';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { waitUntil } from '../support/redis.js';
import { findProgram } from '../support/tools.js';
import { ladder, logOf, serve } from './support.js';

const executablePath = findProgram('chromium', 'chromium-browser', 'google-chrome');

describe.skipIf(!executablePath)('in Chromium', () => {
  let browser;
  beforeAll(async () => void (browser = await chromium.launch({ executablePath })));
  afterAll(() => browser.close());

  async function open(url) {
    const page = await browser.newPage();
    page.setDefaultTimeout(90_000);
    await page.goto(url);
    return page;
  }

  test('Swagger UI sends the key that it is given', async () => {
    const { url } = await serve({ PTC_SOLVE_KEYS: 'reader' });
    const page = await open(`${url}/docs`);
    const click = (name) => page.getByRole('button', { name, exact: true }).first().click();
    const execute = async () =>
      (await Promise.all([page.waitForResponse(/\/models(\?|$)/), click('Execute')]))[0].status();
    await page.getByText('List the models').click();
    await click('Try it out');
    expect(await execute()).toBe(401);
    await click('Authorize');
    await page.locator('.modal-ux input').fill('reader');
    await page.locator('.modal-ux button[type=submit]').click();
    await click('Close');
    expect(await execute()).toBe(200);
  });

  test('a page from elsewhere cannot make a service without keys roll back', async () => {
    const service = await serve();
    for (const step of [1, 2]) await service.ok('POST /calibrations', ladder('c', step));
    const foreign = createServer((_request, response) =>
      response.setHeader('content-type', 'text/html').end('<p>'),
    );
    await once(foreign.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void foreign.close());
    const page = await open(`http://127.0.0.1:${foreign.address().port}`);
    const rollBack = () =>
      page.evaluate(
        async (url) => void (await fetch(url, { method: 'POST', mode: 'no-cors' })),
        `${service.url}/calibrations/c@1/activate`,
      );

    await rollBack();
    await waitUntil('the refusal is logged', () =>
      logOf(service).some(({ code }) => code === 'foreign_origin'),
    );
    expect((await service.ok('GET /calibrations/c')).version).toBe(2);
    await page.goto(`${service.url}/health/live`);
    await rollBack();
    expect((await service.ok('GET /calibrations/c')).version).toBe(1);
  });
});

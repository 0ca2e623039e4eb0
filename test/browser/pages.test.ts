import { once } from 'node:events';
import { createServer } from 'node:http';
import { chromium } from 'playwright-core';
import { afterAll, afterEach, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { ladder } from '../operations/support.js';
import { waitUntil } from '../support/redis.js';
import { startService } from '../support/service.js';
import { findProgram } from '../support/tools.js';

const executablePath = findProgram('chromium', 'chromium-browser', 'google-chrome');

describe.skipIf(!executablePath)('in Chromium', () => {
  let browser, open, locked;
  beforeAll(async () => {
    [browser, open, locked] = await Promise.all([
      chromium.launch({ executablePath }),
      startService({}, ['--demo']),
      startService({ PTC_SOLVE_KEYS: 'a-solve-key' }, ['--demo']),
    ]);
  });
  afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));
  afterAll(() => Promise.all([browser?.close(), open?.stop(), locked?.stop()]));

  /** A page that can reach nothing but the service. `faults` gathers what it tried, and its errors. */
  async function visit(service, path, width = 1200) {
    const page = await browser.newPage({ viewport: { width, height: 900 } });
    page.setDefaultTimeout(60_000);
    const [faults, requests] = [[], []];
    page.on('request', (request) => requests.push(request.url()));
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
    await page.route(
      (url) => url.origin !== service.url,
      (route) => (faults.push(route.request().url()), route.abort()),
    );
    const response = await page.goto(service.url + path);
    return { page, faults, requests, response };
  }

  async function tryOut(page, operationId) {
    const operation = page.locator(`.opblock[id$="-${operationId}"]`);
    await operation.locator('.opblock-summary-control').click();
    await operation.getByRole('button', { name: 'Try it out' }).click();
    return operation;
  }

  async function execute(page, operation) {
    const [response] = await Promise.all([
      page.waitForResponse((response) => response.request().resourceType() === 'fetch'),
      operation.getByRole('button', { name: 'Execute' }).click(),
    ]);
    const shown = operation.locator('.live-responses-table .response');
    await shown.locator('.response-col_status', { hasText: String(response.status()) }).waitFor();
    return { status: response.status(), text: await shown.locator('pre').first().textContent() };
  }

  it('"Try it out" solves the example, and calibrates, with no network', async () => {
    const { page, faults } = await visit(open, '/');
    const solved = await execute(page, await tryOut(page, 'solve'));
    expect(JSON.parse(solved.text)).toMatchObject({
      status: 'optimal',
      x: [0, 0, 1],
      certificate: { kind: 'set' },
    });
    const calibrate = await tryOut(page, 'calibrate');
    const made = await execute(page, calibrate);
    expect([made.status, JSON.parse(made.text).id]).toEqual([201, 'my-commute@1']);
    // The parameters of a CSV body show only once that body is chosen.
    const columns = calibrate.getByPlaceholder('zColumns');
    await columns.waitFor({ state: 'hidden' });
    await calibrate.locator('.body-param-content-type select').selectOption('text/csv');
    await columns.waitFor({ state: 'visible' });
    const described = await execute(page, await tryOut(page, 'getCalibration'));
    expect(JSON.parse(described.text).id).toBe('commute@1');
    expect(faults).toEqual([]);
  });

  it('the Authorize button makes a key work', async () => {
    const { page } = await visit(locked, '/docs');
    const operation = await tryOut(page, 'solve');
    expect((await execute(page, operation)).status).toBe(401);
    await page.locator('button.btn.authorize').click();
    const dialog = page.locator('.modal-ux');
    await dialog.locator('input').fill('a-solve-key');
    await dialog.locator('button.authorize').click();
    await dialog.locator('button.btn-done').click();
    expect(JSON.parse((await execute(page, operation)).text).x).toEqual([0, 0, 1]);
  });

  it('the report is one request, fits a phone, and lets no script run', async () => {
    await open.ok('POST /calibrations/commute/observations', { z: [[4, 0.8]], costs: [[30, 40, 38]] });
    const { page, faults, requests, response } = await visit(open, '/calibrations/commute/report', 320);
    expect(response.headers()['content-security-policy']).toMatch(/^default-src 'none';/);
    expect([faults, requests.length]).toEqual([[], 1]);
    expect(await page.locator('svg.chart').count()).toBe(6);
    // The style sheet passed the policy.
    expect(await page.evaluate("getComputedStyle(document.querySelector('main')).display")).toBe('grid');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(320);

    await page.evaluate(
      "document.body.append(Object.assign(document.createElement('script'), { text: 'window.ran = true' }))",
    );
    expect(await page.evaluate('window.ran')).toBeUndefined();
  });

  it('the report opens with a key as the password', async () => {
    const page = await browser.newPage({ httpCredentials: { username: '', password: 'a-solve-key' } });
    expect((await page.goto(`${locked.url}/calibrations/commute/report`)).status()).toBe(200);
    expect(await page.locator('h1').textContent()).toContain('commute');
  });

  it('a page from elsewhere cannot make a service without keys roll back', async () => {
    for (const step of [1, 2]) await open.ok('POST /calibrations', ladder('c', step));
    const foreign = createServer((_request, response) =>
      response.setHeader('content-type', 'text/html').end('<p>'),
    );
    await once(foreign.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void foreign.close());
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${foreign.address().port}`);
    const rollBack = () =>
      page.evaluate(
        async (url) => void (await fetch(url, { method: 'POST', mode: 'no-cors' })),
        `${open.url}/calibrations/c@1/activate`,
      );

    await rollBack();
    await waitUntil('the refusal is logged', () => open.output().includes('"code":"foreign_origin"'));
    expect((await open.ok('GET /calibrations/c')).version).toBe(2);
    await page.goto(`${open.url}/health/live`);
    await rollBack();
    expect((await open.ok('GET /calibrations/c')).version).toBe(1);
  });
});

import { createServer } from 'node:http';
import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { CLI, startService } from '../support/service.js';
import { findProgram } from '../support/tools.js';
import { workplace } from './support.js';

const { write, start } = workplace();
const script = process.platform === 'linux' && findProgram('script');
const WORDS =
  'calibrate rows.csv --name long --method decision --problem pick.json --prediction-columns p_* --scale constant --set split.fraction=0.1';
const PATIENTLY = { timeout: 60_000 };
let service;

beforeAll(async () => {
  service = await startService();
  // An integer cone program for each of 7,200 rows, which each test cuts short.
  const costs = Array.from({ length: 12 }, (_, cost) => cost);
  const line = (cell) => costs.flatMap(cell).join(',');
  const rows = Array.from({ length: 8_000 }, (_, row) =>
    line((cost) => [Math.sin(row * (cost + 1)).toFixed(2), (Math.cos(row + cost) / 10).toFixed(2)]),
  );
  write('rows.csv', [line((cost) => [`c_${cost}`, `p_${cost}`]), ...rows].join('\n'));
  write('pick.json', JSON.stringify({ A: [costs.map(() => 1)], b: [5], upper: 1, integer: true }));
});
afterAll(() => service.stop());

async function expectCancelled(printed) {
  const [, id] = /job (\w+)/.exec(printed);
  expect((await service.ok(`GET /jobs/${id}`)).status).toBe('cancelled');
  expect((await service.ok('GET /calibrations')).items).toEqual([]);
}

it('cancels the job when it is told to stop, and draws nothing into a pipe', async () => {
  const { child, printed, ended } = start(process.execPath, [CLI, ...WORDS.split(' ')], {
    PTC_URL: service.url,
  });
  await vi.waitFor(() => expect(printed.err).toContain('Ctrl-C cancels it'), PATIENTLY);
  child.kill('SIGTERM');
  const { code, out, err } = await ended;
  expect([code, out]).toEqual([130, '']);
  expect(err).not.toContain('%');
  await expectCancelled(err);
});

it.skipIf(!script)('draws a bar that moves on a terminal, where Ctrl-C cancels the job', async () => {
  const env = { PTC_URL: service.url, NODE: process.execPath, CLI, SHELL: '/bin/sh' };
  const { child, printed, ended } = start(
    script,
    ['-qefc', `set -f; exec "$NODE" "$CLI" ${WORDS}`, '/dev/null'],
    env,
    null,
  );
  await vi.waitFor(() => expect(printed.out).toMatch(/█+░+ [1-9]\d?% +running/), PATIENTLY);
  child.stdin.write('\u0003');
  const { code, out } = await ended;
  expect(code).toBe(130);
  await expectCancelled(out);
});

it('waits out an outage, and gives the version of a job that ended too soon to cancel', async () => {
  // A real service cannot be made to keep this timing, so one is scripted around a real answer.
  const result = await service.ok('POST /calibrations', {
    scale: { kind: 'fixed', value: 1 },
    coverage: 0.5,
    residuals: [1],
  });
  await service.ok(`DELETE /calibrations/${result.id}`);
  const running = { id: 'j', status: 'running', progress: 0, result: null, error: null };
  const seen = [];
  const scripted = createServer((request, response) => {
    seen.push(request.method);
    const reply = (status, body = { status, detail: 'No.' }) =>
      response.writeHead(status).end(JSON.stringify(body));
    request.resume().on('end', () => {
      if (seen.length === 2) reply(503);
      else if (request.method === 'DELETE') reply(409);
      else reply(200, seen.includes('DELETE') ? { ...running, status: 'done', result } : running);
    });
  });
  await new Promise((resolve) => scripted.listen(0, '127.0.0.1', resolve));
  const env = { PTC_URL: `http://127.0.0.1:${scripted.address().port}` };
  const { child, ended } = start(process.execPath, [CLI, 'calibrate', '-', '--json'], env, 'r\n1\n');
  await vi.waitFor(() => expect(seen.length).toBeGreaterThan(2), PATIENTLY);
  child.kill('SIGINT');
  const { code, out, err } = await ended;
  scripted.close();
  expect([code, JSON.parse(out)]).toEqual([0, result]);
  expect(err).toContain('ended before it could be cancelled');
});

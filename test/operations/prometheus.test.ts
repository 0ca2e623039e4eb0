import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { temporaryFolder } from '../storage/support/helpers.js';
import { freePort, waitUntil } from '../support/redis.js';
import { findProgram, root } from '../support/tools.js';
import { buyOne, errorsOf, ladder, metric, range, serve } from './support.js';

const docker = (file) => join(root, 'docker', file);
const readYaml = (file) => parse(readFileSync(docker(file), 'utf8'));
const RULES = readYaml('alerts.yml').groups.flatMap(({ rules }) => rules);
const { panels } = JSON.parse(readFileSync(docker('grafana-dashboard.json'), 'utf8'));
const QUERIES = panels.flatMap(({ targets }) =>
  targets.map(({ expr }) => expr.replaceAll('$__rate_interval', '1m')),
);

function promtool(args, input) {
  const { status, stdout, stderr } = spawnSync('promtool', args, { input, encoding: 'utf8' });
  expect(status, stdout + stderr).toBe(0);
}

/** Runs the shipped settings, with a fixed target in place of Compose's DNS. Returns how to query it. */
async function startPrometheus(service, key) {
  const folder = temporaryFolder();
  const config = readYaml('prometheus.yml');
  config.global = { scrape_interval: '1s', evaluation_interval: '1s' };
  const { dns_sd_configs, ...job } = config.scrape_configs[0];
  config.scrape_configs = [{ ...job, static_configs: [{ targets: [new URL(service.url).host] }] }];
  writeFileSync(join(folder, 'prometheus.yml'), stringify(config));
  writeFileSync(join(folder, 'ptc-key'), `${key}\n`);
  copyFileSync(docker('alerts.yml'), join(folder, 'alerts.yml'));
  copyFileSync(docker('prometheus.yml'), join(folder, 'shipped.yml'));
  promtool(['check', 'config', join(folder, 'shipped.yml')]);

  const address = `127.0.0.1:${await freePort()}`;
  const flags = [
    '--config.file=prometheus.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
  ];
  const child = spawn('prometheus', flags, { cwd: folder, stdio: 'ignore' });
  const exited = once(child, 'exit');
  onTestFinished(async () => void (child.kill('SIGKILL'), await exited));
  return async (query) => {
    const reply = await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`).catch(
      () => null,
    );
    return reply?.ok ? (await reply.json()).data.result : [];
  };
}

describe.skipIf(!findProgram('prometheus') || !findProgram('promtool'))('Prometheus', () => {
  test('every alert rule passes a test in which it fires', () => {
    promtool(['test', 'rules', docker('alerts.test.yml')]);
    const fired = readYaml('alerts.test.yml').tests.flatMap(({ alert_rule_test }) =>
      alert_rule_test.flatMap(({ alertname, exp_alerts }) => (exp_alerts ? alertname : [])),
    );
    expect(new Set(fired)).toEqual(new Set(RULES.map(({ alert }) => alert)));
  });

  test('scrapes with a solve key, fires on drift, and has data for every panel and rule', async () => {
    const service = await serve({ PTC_ADMIN_KEYS: 'admin', PTC_SOLVE_KEYS: 'scrape' });
    const query = await startPrometheus(service, 'scrape');
    const key = { authorization: 'Bearer admin' };
    await service.ok('POST /calibrations', ladder('c'), key);
    const drifted = { ...errorsOf(range(40).map((row) => 101 + row)), problem: { lower: 1, upper: 1 } };
    await service.ok('POST /calibrations/c/observations', drifted, key);
    const withdrawn = await service.ok('POST /solve', buyOne('c'), key);
    expect(withdrawn.certificate.kind).toBe('estimate');
    await service.ok('POST /calibrations', { ...ladder('daily'), adaptive: true }, key);
    await service.ok('POST /solve', { ...buyOne('daily'), id: 'monday' }, key);
    await service.ok('POST /calibrations/daily/observations', { ids: ['monday'], costs: [11] }, key);
    promtool(['check', 'metrics'], (await service.send('GET /metrics', undefined, key)).text);

    await waitUntil(
      'the alert fires',
      async () => (await query('ALERTS{alertname="PtcDriftAlarm"}')).length > 0,
    );
    expect((await query('ALERTS{alertstate="firing"}')).map(({ metric }) => metric)).toMatchObject([
      { alertname: 'PtcDriftAlarm', calibration: 'c', version: '1' },
    ]);
    const names = RULES.flatMap(({ expr }) => expr.match(/ptc_\w+/g) ?? []);
    for (const expression of new Set([...QUERIES, ...names]))
      await waitUntil(`${expression} has data`, async () => (await query(expression)).length > 0);
  });
});

test('/metrics counts requests by route and solves by status, and never by what a caller wrote', async () => {
  const service = await serve();
  await service.ok('POST /calibrations', ladder('c'));
  await service.ok('POST /solve', buyOne('c'));
  await service.ok('POST /solve/batch', { calibration: 'c', items: [buyOne('c'), { prediction: [-100] }] });
  for (const name of ['zq1', 'zq2'])
    await Promise.all([service.send(`GET /models/${name}`), service.send(`GET /${name}`)]);
  const expected = {
    'ptc_http_requests_total{method="POST",route="/solve",status="200"}': 1,
    'ptc_http_requests_total{method="GET",route="/models/:name",status="404"}': 2,
    'ptc_http_requests_total{method="GET",route="unmatched",status="404"}': 2,
    'ptc_solves_total{method="box",status="optimal"}': 2,
    'ptc_solves_total{method="box",status="unbounded"}': 1,
    'ptc_solve_stage_duration_seconds_count{stage="solve"}': 3,
    ptc_calibrations_omitted: 0,
  };
  for (const [series, value] of Object.entries(expected))
    expect(await metric(service, series), series).toBe(value);
  const { text } = await service.send('GET /metrics');
  expect(text).not.toContain('zq');
  expect(text.split('\n').filter((line) => !/^(ptc_|#|$)/.test(line))).toEqual([]);
});

test('past 200 versions, the active one keeps its series', async () => {
  const service = await serve();
  await service.ok('POST /calibrations', ladder('c'));
  for (const step of range(202))
    await service.ok('POST /calibrations', { ...ladder('c', step + 1), activate: false });
  const { text } = await service.send('GET /metrics');
  expect(text.match(/^ptc_calibration_active\{/gm)).toHaveLength(200);
  expect(text).toContain('ptc_calibration_active{calibration="c",version="1"} 1');
  expect(text).toContain('ptc_calibrations_omitted 3');
});

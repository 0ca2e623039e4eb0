import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { ALL_SETTINGS, readConfig } from '../../src/config.js';
import { temporaryFolder } from '../storage/support/helpers.js';
import { waitUntil } from '../support/redis.js';
import { findPython, root } from '../support/tools.js';
import { buyOne, deployRedis, hasRedis, ladder, serve } from './support.js';

const text = readFileSync(join(root, 'docker/kubernetes.yml'), 'utf8');
const pod = parseAllDocuments(text)[0].toJS().spec.template.spec;
const [container] = pod.containers;
const env = Object.fromEntries(container.env.map(({ name, value }) => [name, value]));
const python = findPython('kubernetes_validate');

test.skipIf(!python)("the manifests keep Kubernetes's schemas, which refuse a misspelt field", () => {
  const check = (manifests) => {
    const file = join(temporaryFolder(), 'manifests.yml');
    writeFileSync(file, manifests);
    return spawnSync(python, ['-m', 'kubernetes_validate', '--strict', file], { encoding: 'utf8' });
  };
  const { status, stdout } = check(text);
  expect([status, stdout.match(/passed for resource/g)?.length], stdout).toEqual([0, 3]);
  expect(check(text.replace('startupProbe', 'startUpProbe')).stdout).toMatch(/ERROR.*startUpProbe/s);
});

test('the pod has real settings, and time to stop', () => {
  expect(Object.keys(ALL_SETTINGS)).toEqual(expect.arrayContaining(Object.keys(env)));
  const { port, workers, stopSeconds } = readConfig(env);
  expect([container.ports[0].containerPort, container.resources.limits.cpu]).toEqual([port, String(workers)]);
  const pause = Number(container.lifecycle.preStop.exec.command[1]);
  expect(pod.terminationGracePeriodSeconds).toBeGreaterThan(pause + stopSeconds);
});

test.skipIf(!hasRedis)(
  'the probes hold a new pod back in a Redis outage, and keep a started one solving',
  async () => {
    const redis = await deployRedis();
    await redis.servers[0].kill();
    const service = await serve({ ...env, ...redis.env });
    const passes = async (probe) =>
      (await service.send(`GET ${container[probe].httpGet.path}`)).status === 200;
    expect(await passes('startupProbe')).toBe(false);
    await redis.servers[0].restart();
    await waitUntil('it has started', () => passes('startupProbe'));
    await service.ok('POST /calibrations', ladder('c'));
    await redis.servers[0].kill();
    expect([await passes('readinessProbe'), await passes('livenessProbe')]).toEqual([true, true]);
    expect((await service.ok('POST /solve', buyOne('c'))).bound).toBe(28);
  },
);

// What can be checked of the image and of Compose without a Docker engine, and of other platforms without one.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { ALL_SETTINGS, checkExposure, readConfig } from '../../src/config.js';
import { startRedis } from '../support/redis.js';
import { root } from '../support/tools.js';
import { deployRedis, hasRedis, ptc, serve } from './support.js';

const read = (file) => readFileSync(join(root, file), 'utf8');
const dockerfile = read('Dockerfile').replaceAll('\\\n', '');
const withDefaults = (text) => text.replace(/\$\{\w+:-(.*?)\}/g, '$1');
const { services } = parse(withDefaults(read('docker-compose.yml')));

test('all that the Dockerfile copies exists, and is let into the build', () => {
  const copied = [...dockerfile.matchAll(/^COPY (?!--from)(.+) \S+$/gm)].flatMap(([, files]) =>
    files.split(' '),
  );
  const allowed = [...read('.dockerignore').matchAll(/^!(.+)$/gm)].map(([, file]) => file);
  expect(new Set(copied)).toEqual(new Set(allowed));
  expect(copied.filter((file) => !existsSync(join(root, file)))).toEqual([]);
});

test('the health check passes while the service runs, and fails once it has stopped', async () => {
  const service = await serve({ PTC_ADMIN_KEYS: 'key' });
  const [, ...args] = JSON.parse(/^HEALTHCHECK .* CMD (.+)$/m.exec(dockerfile)[1]);
  const check = () => spawnSync(process.execPath, args, { env: { PORT: new URL(service.url).port } }).status;
  expect(check()).toBe(0);
  await service.signal('SIGTERM');
  expect(check()).toBe(1);
});

test("the image refuses to start without keys, and Compose's settings start it on loopback ports", () => {
  const image = Object.fromEntries(
    /^ENV (.+)$/m
      .exec(dockerfile)[1]
      .split(' ')
      .map((pair) => pair.split('=')),
  );
  expect(() => checkExposure(readConfig(image))).toThrow(/no keys/);
  const { environment, stop_grace_period } = services.ptc;
  expect(Object.keys(ALL_SETTINGS)).toEqual(expect.arrayContaining(Object.keys(environment)));
  const config = readConfig({ ...image, ...environment });
  expect(() => checkExposure(config)).not.toThrow();
  expect(Number.parseInt(stop_grace_period)).toBeGreaterThan(config.stopSeconds);
  expect(Object.values(services).flatMap(({ ports = [] }) => ports)).toEqual([
    `127.0.0.1:8080:${config.port}`,
    '127.0.0.1:9090:9090',
  ]);
  const mounted = Object.values(services).flatMap(({ volumes = [] }) =>
    volumes.filter((volume) => volume.startsWith('.')),
  );
  expect(mounted.filter((volume) => !existsSync(join(root, volume.split(':')[0])))).toEqual([]);
});

test.skipIf(!hasRedis)("Redis's settings flush every write and evict nothing", async () => {
  const careless = ['appendonly no', 'appendfsync no', 'maxmemory-policy allkeys-lru'];
  const { servers } = await deployRedis(startRedis, { config: [...careless, read('docker/redis.conf')] });
  const settings = ['appendonly', 'appendfsync', 'maxmemory-policy'];
  expect(await Promise.all(settings.map((name) => servers[0].command('CONFIG', 'GET', name)))).toEqual([
    'appendonly\nyes',
    'appendfsync\nalways',
    'maxmemory-policy\nnoeviction',
  ]);
});

test('a platform for which ONNX Runtime has no binary stops the start, with the reason', async () => {
  const intelMac = "Object.defineProperties(process,{platform:{value:'darwin'},arch:{value:'x64'}})";
  const { code, stderr } = await ptc(['serve', '--port', '0'], {
    NODE_OPTIONS: `--import=data:text/javascript,${intelMac}`,
  });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/does not load on darwin x64.*Apple silicon/)]);
});

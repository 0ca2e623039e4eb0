import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Stream, TEN_COSTS } from '../../bench/monitor-streams.js';
import { readMonitor as readInWorker, recordObservations } from '../../src/coordinators/monitoring.js';
import { pointsOf } from '../../src/core/monitor/history.js';
import { advanceMonitor, readMonitor } from '../../src/core/monitor/monitor.js';
import { fromDense } from '../../src/core/problem/sparse.js';
import { Calibrations } from '../../src/storage/calibrations.js';
import { keys } from '../../src/storage/keys.js';
import { decodeSamples, encodeObservation, Observations } from '../../src/storage/observations.js';
import { openStore } from '../../src/storage/open.js';
import { KEPT_KEYS as KEPT_IDS } from '../../src/storage/recent-keys.js';
import { KEPT_SAMPLE_BYTES, KEPT_SAMPLES, SEGMENT_SAMPLES } from '../../src/storage/sample-log.js';
import * as tasks from '../../src/tasks/monitor.js';
import { startRedis } from '../support/redis.js';
import { findProgram } from '../support/tools.js';
import { summary } from '../storage/support/records.js';

const basis = { seed: 0, ranks: [{ rank: 90, sampleSize: 99 }] };
const held = { kind: 'bound', held: true };
const numbers = (start, count) => Array.from({ length: count }, (_, index) => start + index);
const observed = (number, width = 1) => ({
  id: `case ${number}`,
  outcome: held,
  sample: {
    z: null,
    costs: new Float64Array(width).fill(number),
    prediction: null,
    group: null,
    instance: null,
  },
});
const batchOf = (start, count, width = 1) => numbers(start, count).map((number) => observed(number, width));
const hasRedis = Boolean(findProgram('redis-server'));

/** Runs a task here, with the copies that a trip to a worker and back would make. */
const runTask = async (name, input) => structuredClone(await tasks[name]({}, structuredClone(input)));

function replicaOn(store, run = runTask) {
  const observations = new Observations(store);
  const services = { observations, runner: { run } };
  return {
    async record(version, basis, batch, idempotency) {
      const report = { version, basis, batch: batch.map(encodeObservation) };
      const [{ reading, fresh }] = await recordObservations(services, [report], idempotency);
      return { ...reading, duplicates: batch.length - fresh.length };
    },
    read: (id) => readInWorker(services, id),
    history: async (id) => pointsOf((await observations.monitor(id)).state.history),
    keptSamples: async (id, window) => decodeSamples(await observations.keptSamples(id, window)),
    clear: (id) => observations.clear({ id, name: id.split('@')[0] }),
  };
}

describe.each(hasRedis ? ['embedded', 'redis'] : ['embedded'])('observations in the %s store', (backend) => {
  const dataDir = mkdtempSync(join(tmpdir(), 'ptc-observations-'));
  let redis, store, otherStore, observations, replica, calibrations;

  beforeAll(async () => {
    redis = backend === 'redis' ? await startRedis() : undefined;
    store = await openStore({ dataDir, redis: redis?.settings });
    otherStore = await openStore({ dataDir, redis: redis?.settings });
    [observations, replica] = [replicaOn(store), replicaOn(otherStore)];
    calibrations = new Calibrations(store);
  });

  afterAll(async () => {
    await store.close();
    await otherStore.close();
    await redis?.stop();
    rmSync(dataDir, { recursive: true });
  });

  const newVersion = () =>
    calibrations.add({ name: 'a', activate: false, summary, content: Uint8Array.of(1), pins: [] });
  const latestNumbers = async (id, window) =>
    (await replica.keptSamples(id, window)).samples.map(({ costs }) => costs[0]);
  const keysUnder = (prefix) => store.list(prefix, undefined, 100_000);
  const bytesUnder = async (prefix) =>
    (await store.get(await keysUnder(prefix))).reduce((total, { length }) => total + length, 0);

  it('reads the same however a stream is cut into requests', async () => {
    const stream = new Stream(
      { ...TEN_COSTS, draw: (...args) => Math.round(4 * TEN_COSTS.draw(...args)), report: 'both' },
      3,
    );
    const outcomes = numbers(0, 1200).flatMap((index) => stream.nextCase(index < 1100 ? 1 : 1.5));
    for (const outcome of outcomes) advanceMonitor(stream.state, outcome);
    expect(stream.alarm).toBe(true);
    for (const size of [37, 2400]) {
      const version = await newVersion();
      for (let start = 0; start < outcomes.length; start += size) {
        const batch = outcomes.slice(start, start + size).map((outcome) => ({ outcome }));
        const { drift } = await (start % 2 ? replica : observations).record(version, stream.basis, batch);
        expect((await calibrations.require(version.id)).alarm).toBe(drift.alarm);
      }
      expect(await replica.read(version.id)).toEqual(readMonitor(stream.state));
      expect(await replica.history(version.id)).toEqual(pointsOf(stream.state.history));
    }
  });

  it('counts an id once, whatever text it is', async () => {
    const version = await newVersion();
    const batch = ['', 'a', 'A', '\ud800', '\ud801', '../*\n', 'x'.repeat(5000), 'a', undefined].map(
      (id) => ({ id, outcome: held }),
    );
    expect(await observations.record(version, basis, batch)).toMatchObject({ observed: 8, duplicates: 1 });
    expect(await replica.record(version, basis, batch)).toMatchObject({ observed: 9, duplicates: 8 });
  });

  it('counts a retried request once, and refuses its key for another', async () => {
    const version = await newVersion();
    const send = (to, fingerprint) =>
      to.record(version, basis, [{ outcome: held }], { key: 'ключ', fingerprint });
    const answers = await Promise.all([send(observations, 'f'), send(replica, 'f'), send(replica, 'f')]);
    expect(answers.map(({ observed }) => observed)).toEqual([1, 1, 1]);
    expect(answers.map(({ duplicates }) => duplicates).sort()).toEqual([0, 1, 1]);
    await expect(send(replica, 'g')).rejects.toMatchObject({
      kind: 'conflict',
      code: 'idempotency_mismatch',
    });
  });

  it('loses and repeats nothing when replicas record overlapping batches at once', async () => {
    const version = await newVersion();
    const writers = [observations, replica, replicaOn(store), replicaOn(otherStore)];
    const answers = await Promise.all(
      numbers(0, 60).map((i) => writers[i % 4].record(version, basis, batchOf(5 * i, 10))),
    );
    expect((await replica.read(version.id)).observed).toBe(305);
    expect(answers.reduce((total, { duplicates }) => total + duplicates, 0)).toBe(295);
    expect((await latestNumbers(version.id, 1000)).sort((a, b) => a - b)).toEqual(numbers(0, 305));
  });

  it('advances the newer monitor when another replica commits while the worker computes', async () => {
    const version = await newVersion();
    const freshCounts = [];
    const slow = replicaOn(store, async (name, input) => {
      if (freshCounts.push(input.fresh.length) === 1) await replica.record(version, basis, batchOf(0, 3));
      return runTask(name, input);
    });
    expect(await slow.record(version, basis, batchOf(1, 4))).toMatchObject({ observed: 5, duplicates: 2 });
    expect(freshCounts).toEqual([4, 2]);
    expect(await latestNumbers(version.id, 10)).toEqual([0, 1, 2, 3, 4]);
  });

  it('stores nothing, ids and request key included, when no worker takes the monitor', async () => {
    const version = await newVersion();
    const request = { key: 'k', fingerprint: 'f' };
    const busy = replicaOn(store, () => Promise.reject(new Error('overloaded')));
    await expect(busy.record(version, basis, batchOf(0, 2), request)).rejects.toThrow('overloaded');
    expect(await keysUnder(keys.observations(version.id))).toEqual([]);
    expect(await replica.record(version, basis, batchOf(0, 2), request)).toMatchObject({
      observed: 2,
      duplicates: 0,
    });
  });

  it('gives samples back whole', async () => {
    const version = await newVersion();
    const row = Float64Array.of(0.1, 0.2, 0.3, 0.4);
    const instance = { b: [1], upper: [null, 2], A: fromDense([[0, 3]], 2) };
    const sample = {
      z: row.subarray(1, 2),
      costs: row.subarray(2),
      prediction: row.subarray(0, 2),
      group: 'Süd',
      instance,
    };
    await observations.record(version, basis, [observed(1), { outcome: held, sample }, { outcome: held }]);
    expect(await replica.keptSamples(version.id, 1)).toEqual({ samples: [sample], sinceAlarm: null });
  });

  it('keeps the latest samples and ids, and no more than a bounded number', async () => {
    const version = await newVersion();
    const total = 330_000;
    for (let start = 0; start < total; start += 10_000) {
      const batch = batchOf(start, 10_000).map((one) =>
        start < total - 30_000 ? { ...one, sample: undefined } : one,
      );
      await observations.record(version, basis, batch);
    }
    expect(await latestNumbers(version.id, total)).toEqual(numbers(total - KEPT_SAMPLES, KEPT_SAMPLES));
    expect(await keysUnder(`${keys.observations(version.id)}samples/`)).toHaveLength(
      KEPT_SAMPLES / SEGMENT_SAMPLES,
    );
    expect(await bytesUnder(`${keys.observations(version.id)}ids/`)).toBeLessThan(4.3e6);
    expect((await replica.record(version, basis, batchOf(total - KEPT_IDS, 10_000))).duplicates).toBe(10_000);
  });

  it('keeps no more than a bounded number of bytes', async () => {
    const version = await newVersion();
    const width = 50_000;
    for (let start = 0; start < 200; start += 20)
      await observations.record(version, basis, batchOf(start, 20, width));
    const bytes = await bytesUnder(`${keys.observations(version.id)}samples/`);
    expect(bytes).toBeLessThan(KEPT_SAMPLE_BYTES);
    expect(bytes).toBeGreaterThan(0.95 * KEPT_SAMPLE_BYTES);
    expect(await latestNumbers(version.id, 3)).toEqual([197, 198, 199]);
  });

  it('clears the observations, ids, request keys and alarm of one version only', async () => {
    const [version, neighbour] = [await newVersion(), await newVersion()];
    const broken = batchOf(0, 30).map((one) => ({ ...one, outcome: { kind: 'bound', held: false } }));
    const request = { key: 'k', fingerprint: 'f' };
    for (const each of [version, neighbour]) await observations.record(each, basis, broken, request);
    await replica.clear(version.id);
    expect(await observations.read(version.id)).toEqual(readMonitor(undefined));
    expect(await keysUnder(keys.observations(version.id))).toEqual([]);
    expect((await calibrations.require(version.id)).alarm).toBe(false);
    expect((await calibrations.require(neighbour.id)).alarm).toBe(true);
    expect(await observations.record(version, basis, broken, request)).toMatchObject({
      observed: 30,
      duplicates: 0,
    });
  });

  it('keeps counts and samples in step when a clear races with writers', async () => {
    const version = await newVersion();
    const writes = numbers(0, 20).map((i) => observations.record(version, basis, batchOf(i, 1)));
    await Promise.all([...writes, writes[5].then(() => replica.clear(version.id))]);
    const { observed } = await replica.read(version.id);
    expect(observed).toBeLessThan(15);
    expect(await latestNumbers(version.id, 100)).toEqual(numbers(20 - observed, observed));
    expect(await keysUnder(`${keys.observations(version.id)}samples/`)).toHaveLength(observed);
  });

  it('leaves nothing behind for a version that is deleted just before the commit', async () => {
    const version = await newVersion();
    const late = replicaOn({
      get: (wanted) => otherStore.get(wanted),
      commit: async (transaction) => {
        await calibrations.delete(version.id);
        return otherStore.commit(transaction);
      },
    });
    await expect(late.record(version, basis, batchOf(0, 1))).rejects.toMatchObject({ kind: 'not-found' });
    expect(await store.get([keys.monitor(version.id)])).toEqual([undefined]);
    expect(await keysUnder(keys.observations(version.id))).toEqual([]);
  });

  it.runIf(backend === 'redis')(
    'fails the requests in line along with the one that meets an outage',
    async () => {
      const version = await newVersion();
      redis.servers[0].freeze();
      const sent = numbers(0, 5).map((i) =>
        observations.record(version, basis, batchOf(i, 1)).catch((error) => error),
      );
      await sent[0];
      redis.servers[0].thaw();
      for (const error of await Promise.all(sent)) expect(error.code).toBe('store_unavailable');
      expect((await replica.read(version.id)).observed).toBe(0);
    },
  );
});

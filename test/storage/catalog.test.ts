import { expect, test, vi } from 'vitest';
import { linearModel } from '../../scripts/onnx-graph.js';
import { DEFAULT_LIMITS } from '../../src/core/limits.js';
import { problemContent } from '../../src/storage/records.js';
import { Catalog } from '../../src/workers/catalog.js';

const MODEL = linearModel([[2]], [1]);
const pin = (digest) => ({ digest, output: undefined });
/** The cache holds two models, and `read` gives the bytes of a blob. */
const catalogOn = (read) =>
  new Catalog(
    { get: async ([key]) => [key.startsWith('blobs/') ? await read(key) : undefined] },
    DEFAULT_LIMITS,
    1000,
  );

test('requests for one model share a load, and a failed load is tried again', async () => {
  const read = vi.fn().mockResolvedValueOnce(undefined).mockResolvedValue(MODEL);
  const catalog = catalogOn(read);
  await expect(catalog.predictor(pin('a'))).rejects.toMatchObject({ code: 'replaced_meanwhile' });
  const [first, second] = await Promise.all([catalog.predictor(pin('a')), catalog.predictor(pin('a'))]);
  expect(second).toBe(first);
  expect(await catalog.predictor(pin('a'))).toBe(first);
  expect(read).toHaveBeenCalledTimes(2);
});

test('a model that is evicted while it loads still serves its request, and is then released', async () => {
  let arrive;
  const slowBytes = new Promise((resolve) => (arrive = resolve));
  const catalog = catalogOn((key) => (key.endsWith('slow') ? slowBytes : MODEL));
  const loading = catalog.predictor(pin('slow'));
  await catalog.predictor(pin('other'));
  const kept = await catalog.predictor(pin('fast'));
  arrive(MODEL);
  const evicted = await loading;
  expect([...(await evicted.predictRow(Float64Array.of(3), 'z'))]).toEqual([7]);
  const releases = [evicted, kept].map((predictor) => vi.spyOn(predictor, 'release'));
  catalog.releaseEvicted();
  expect(releases.map(({ mock }) => mock.calls.length)).toEqual([1, 0]);
});

test('two models and a record that are each larger than the cache are loaded once', async () => {
  const read = vi.fn((key) =>
    key.endsWith('record') ? problemContent.encode({ b: new Array(500).fill(1) }) : MODEL,
  );
  const catalog = catalogOn(read);
  for (let solve = 0; solve < 3; solve++) {
    await catalog.record('record', problemContent);
    for (const digest of ['model', 'scale']) await catalog.predictor(pin(digest));
  }
  expect(read).toHaveBeenCalledTimes(3);
});

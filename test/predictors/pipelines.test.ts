import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { CSV, useService } from '../api/support.js';
import { findPython, root } from '../support/tools.js';

const python = findPython('sklearn', 'skl2onnx', 'lightgbm', 'xgboost', 'onnxmltools', 'pandas');

describe.skipIf(!python)('models as their libraries export them', () => {
  const api = useService();
  const folder = mkdtempSync(join(tmpdir(), 'ptc-pipelines-'));
  const read = (name) => readFileSync(join(folder, name));
  let expected, table, days;

  beforeAll(() => {
    execFileSync(python, [join(root, 'test/predictors/export_pipelines.py'), folder], {
      env: { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1' },
    });
    expected = JSON.parse(read('predictions.json'));
    table = read('validation.csv');
    const rows = String(table)
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => {
        const [, shop, weather, tariff, offer, temperature, wind, sales] = line.split(',');
        const numbers = {
          'on offer': offer === 'True',
          'air temp': temperature ? Number(temperature) : null,
          '2m wind': Number(wind),
        };
        return {
          numbers,
          all: { ...numbers, tariff: Number(tariff), weather: weather || null, shop },
          sales: Number(sales),
        };
      });
    days = expected.lightgbm.map((_, day) => rows.slice(3 * day, 3 * day + 3));
  }, 120_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  const close = (values) => values.map((value) => expect.closeTo(value, 3));

  test.each(['ridge-pipeline', 'lightgbm-pipeline', 'xgboost-pipeline', 'lightgbm', 'xgboost'])(
    '%s predicts what its library does, and calibrates a long table as pandas wrote it',
    async (name) => {
      const isPipeline = name.endsWith('pipeline');
      await api.ok(`PUT /models/${name}`, read(`${name}.onnx`));
      const z = days.map((day) => day.map(({ all, numbers }) => (isPipeline ? all : Object.values(numbers))));
      const { predictions } = await api.ok(`POST /models/${name}/predict`, {
        z,
        perItem: true,
        allowMissing: true,
      });
      expect(predictions).toEqual(expected[name].map(close));

      const query = new URLSearchParams({
        name,
        model: name,
        caseColumn: 'day',
        itemColumn: 'shop',
        costColumns: 'sales',
        allowMissing: true,
        'scale.kind': 'fixed',
        'scale.value': 1,
        ...(!isPipeline && { zColumns: 'on offer,air temp,2m wind' }),
      });
      const calibration = await api.ok(`POST /calibrations?${query}`, table, CSV);
      // Of 40 scores, that of rank ⌈0.9 × 41⌉ = 37.
      const scores = days.map((day, at) =>
        Math.max(...day.map(({ sales }, shop) => Math.abs(sales - expected[name][at][shop]))),
      );
      expect(calibration).toMatchObject({
        costNames: ['Nord', 'Süd', 'NA'],
        eta: expect.closeTo(scores.sort((a, b) => a - b)[36], 3),
      });
      const { centre } = await api.ok(`POST /calibrations/${name}/set`, { z: z[7] });
      expect(centre).toEqual(close(expected[name][7]));
    },
  );

  test.each([
    ['shop', 'West', /"shop".* is "West", .* "NA", "Nord", "Süd"/],
    ['weather', 'fog', /"weather".* is "fog", .* "rain"/],
    ['tariff', 21, /"tariff".* is 21, .* 20, 35, 50/],
  ])("a pipeline's strict encoder names the unknown %s", async (feature, value, message) => {
    await api.ok('PUT /models/strict', read('lightgbm-pipeline.onnx'));
    const z = [days[0][0].all, { ...days[0][1].all, [feature]: value }];
    const { status, body } = await api.send('POST /models/strict/predict', { z, allowMissing: true });
    expect([status, body.detail]).toEqual([422, expect.stringMatching(message)]);
  });
});

import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { calibrationAnswerOf, jobAnswerOf } from '../../src/coordinators/answers.js';
import { digestInBackground, encodeRecord, FORMAT_VERSION, RecordKind } from '../../src/storage/codec.js';
import { JobRecords } from '../../src/storage/jobs/records.js';
import { keys } from '../../src/storage/keys.js';
import { Observations } from '../../src/storage/observations.js';
import { calibrationContent, jobPayload, snapshotOf } from '../../src/storage/records.js';
import { repositoriesOn } from '../../src/storage/repositories.js';
import { bytes, entries, testStore } from './support/helpers.js';
import { content, modelInfo, summary } from './support/records.js';

const inFormat = (format, value) => Uint8Array.of(format, ...encodeRecord(value).subarray(1));
const damaged = (cause) =>
  expect.objectContaining({ code: 'damaged_record', message: expect.stringMatching(cause) });

describe('a kind of record', () => {
  const schema = z.object({ seconds: z.number() });
  const timer = new RecordKind('timer', schema, {
    [FORMAT_VERSION - 1]: ({ minutes }) => ({ seconds: 60 * minutes }),
  });

  test('migrates an older format, and leaves the current one alone', () => {
    expect(timer.decode(inFormat(FORMAT_VERSION - 1, { minutes: 2 }))).toEqual({ seconds: 120 });
    expect(timer.decode(timer.encode({ seconds: 5 }))).toEqual({ seconds: 5 });
  });

  test('needs no migration from a format that did not change it, and is checked all the same', () => {
    const unchanged = new RecordKind('timer', schema);
    expect(unchanged.decode(inFormat(FORMAT_VERSION - 1, { seconds: 5 }))).toEqual({ seconds: 5 });
    expect(() => unchanged.decode(inFormat(FORMAT_VERSION - 1, { minutes: 2 }))).toThrow(damaged(/seconds/));
  });

  test('keeps the fields that it does not know', () => {
    expect(timer.decode(encodeRecord({ seconds: 5, later: true }))).toEqual({ seconds: 5, later: true });
  });

  test.each([
    ['no bytes', new Uint8Array(), /timer is damaged: it is not valid CBOR/],
    ['cut short', encodeRecord({ seconds: 0.1 }).subarray(0, -2), /not valid CBOR/],
    ['a wrong field', encodeRecord({ seconds: '5' }), /seconds is missing or has the wrong type/],
    ['no object', encodeRecord(null), /its content is missing/],
  ])('names the damage: %s', (_, stored, cause) => {
    expect(() => timer.decode(stored)).toThrow(damaged(cause));
  });
});

test('each repository checks what it reads', async () => {
  const store = await testStore();
  const { models, problems, calibrations } = repositoriesOn(store);
  const job = '0'.repeat(32);
  await calibrations.add({
    name: 'c',
    activate: true,
    summary: { ...summary, eta: 'two' },
    content: bytes(''),
    pins: [],
  });
  await problems.put('p', modelInfo, bytes(''));
  const wrong = encodeRecord({});
  await store.commit({
    put: entries({ [keys.model('m')]: wrong, [keys.monitor('c@1')]: wrong, [keys.job(job)]: wrong }),
  });
  await expect(calibrations.find('c')).rejects.toEqual(damaged(/calibration version .* summary\.eta/));
  await expect(problems.get('p')).rejects.toEqual(damaged(/problem .* info\.variableCount/));
  await expect(models.get('m')).rejects.toEqual(damaged(/model .* name/));
  expect(await models.list({ limit: 1 })).toEqual({ items: [], next: null, skipped: 1 });
  await expect(new Observations(store).monitor('c@1')).rejects.toEqual(damaged(/monitor .* state/));
  await expect(new JobRecords(store).read(job)).rejects.toEqual(damaged(/job .* id/));
  expect(() => calibrationContent.decode(encodeRecord({ ...content, fit: {} }))).toThrow(damaged(/: fit /));
  expect(() => jobPayload.decode(encodeRecord(content))).toThrow(damaged(/job's request/));
});

test('a stored field reaches an answer only where it is mapped, and an infinite figure is no damage', async () => {
  const { calibrations } = repositoriesOn(await testStore());
  const stored = { ...summary, eta: Infinity, internal: 1 };
  await calibrations.add({ name: 'c', activate: true, summary: stored, content: bytes(''), pins: [] });
  const version = await calibrations.require('c');
  const { createdAt } = version;
  const expected = {
    id: 'c@1',
    name: 'c',
    version: 1,
    active: true,
    alarm: false,
    createdAt,
    adaptive: false,
    perItem: false,
    allowMissing: false,
    textFeatures: [],
    ...summary,
    eta: Infinity,
  };
  expect(calibrationAnswerOf(version)).toEqual(expected);
  expect(jobAnswerOf({ result: snapshotOf(version), error: null }).result).toEqual(expected);
});

test('a digest made in the background is the SHA-256 of just the bytes in view', async () => {
  expect(await digestInBackground(bytes('xabcx').subarray(1, 4))).toBe(
    'sha256:ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad',
  );
});

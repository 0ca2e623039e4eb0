import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { root } from '../support/tools.js';
import { lossesOf } from './openapi-losses.js';
import { openapi } from './support.js';

const released = JSON.parse(readFileSync(join(root, 'test/fixtures/openapi-0.1.0.json'), 'utf8'));

test('the OpenAPI document has all that the released one has', () => {
  expect(lossesOf(released, openapi)).toEqual([]);
});

/** The losses after an edit to the released document, whose parts the edit is given by short names. */
function lossesAfter(edit) {
  const edited = structuredClone(released);
  const { paths, components } = edited;
  const { schemas } = components;
  edit({
    paths,
    schemas,
    list: paths['/calibrations'].get,
    fit: paths['/calibrations'].post,
    solve: schemas.SolveInput.properties,
    certificate: schemas.Certificate,
  });
  return lossesOf(released, edited);
}

test.each([
  ['/solve is gone', ({ paths }) => delete paths['/solve']],
  ['/calibrations get is gone', ({ paths }) => delete paths['/calibrations'].get],
  ['has lost its operationId', ({ list }) => (list.operationId = 'list')],
  ['query limit is gone', ({ list }) => list.parameters.shift()],
  ['query limit is gone', ({ list }) => (list.parameters[0].in = 'header')],
  ['query limit is now required', ({ list }) => (list.parameters[0].required = true)],
  [
    'query page is now required',
    ({ list }) => list.parameters.push({ in: 'query', name: 'page', required: true }),
  ],
  ['query limit is narrowed by maximum', ({ list }) => (list.parameters[0].schema.maximum = 999)],
  ['query name is narrowed by pattern', ({ list }) => (list.parameters[2].schema.pattern = '^a$')],
  ['query after is narrowed by enum', ({ list }) => (list.parameters[1].schema.enum = ['a'])],
  ['query after is narrowed by maxLength', ({ list }) => (list.parameters[1].schema.maxLength = 9)],
  ['get body is now required', ({ list }) => (list.requestBody = { required: true })],
  ['body text/csv is gone', ({ fit }) => delete fit.requestBody.content['text/csv']],
  ['post 202 is gone', ({ fit }) => delete fit.responses[202]],
  ['201 application/json is gone', ({ fit }) => (fit.responses[201].content = {})],
  ['201 Location is gone', ({ fit }) => delete fit.responses[201].headers],
  ['201 Location may now be absent', ({ fit }) => (fit.responses[201].headers.Location.required = false)],
  ['json offset is gone', ({ solve }) => delete solve.offset],
  ['json z is now required', ({ schemas }) => schemas.SolveInput.required.push('z')],
  ['sense has lost the value max', ({ solve }) => solve.sense.enum.pop()],
  ['offset has lost the type number', ({ solve }) => (solve.offset.type = 'integer')],
  ['A has lost the type object', ({ solve }) => solve.A.anyOf.pop()],
  ['lower items has lost the type null', ({ solve }) => (solve.lower.anyOf[1].items.type = 'number')],
  ['b is narrowed by minItems', ({ solve }) => (solve.b.minItems = 1)],
  ['b items is narrowed by minimum', ({ solve }) => (solve.b.items.minimum = 0)],
  ['gap is narrowed by exclusiveMinimum', ({ solve }) => (solve.gap.exclusiveMinimum = 0)],
  [
    'scale kind has lost the value onnx',
    ({ schemas }) => (schemas.NewCalibrationInput.properties.scale.oneOf[2].properties.kind.const = 'model'),
  ],
  ['certificate rank is gone', ({ certificate }) => delete certificate.properties.rank],
  ['certificate sampleSize may now be absent', ({ certificate }) => certificate.required.pop()],
  [
    'certificate kind has lost the value estimate',
    ({ certificate }) => certificate.properties.kind.enum.pop(),
  ],
  [
    'requested has lost the type number',
    ({ certificate }) => (certificate.properties.requested.type = 'string'),
  ],
  [
    'requested may now be of type null',
    ({ certificate }) => (certificate.properties.requested.type = ['number', 'null']),
  ],
])('it is noticed that %s', (loss, edit) => {
  expect(lossesAfter(edit)).toContainEqual(expect.stringContaining(loss));
});

test('additions, looser requests and other ways to write a schema lose nothing', () => {
  const losses = lossesAfter(({ paths, schemas, list, fit, solve, certificate }) => {
    paths['/new'] = { get: list };
    list.parameters.push({ in: 'query', name: 'page', schema: { type: 'integer' } });
    list.parameters[0].schema = { type: 'number', minimum: 0 };
    fit.requestBody.required = false;
    schemas.RecalibrationInput.required = [];
    solve.id = { type: 'string' };
    solve.timeLimit = { type: 'number', minimum: 0 };
    solve.sense = { anyOf: ['max', 'min', 'auto'].map((value) => ({ type: 'string', const: value })) };
    certificate.properties.kind.enum.push('adaptive');
    certificate.properties.certified = { anyOf: [{ type: 'null' }, { type: 'number' }] };
    certificate.properties.missed = { type: 'integer' };
    certificate.required.push('missed');
  });
  expect(losses).toEqual([]);
});

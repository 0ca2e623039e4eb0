import { expect, test } from 'vitest';
import { openapi, operations, useService } from './support.js';

const api = useService(['--demo']);

test('openapi/openapi.json is what the service gives; `npm run openapi` writes it', async () => {
  expect(openapi).toEqual(await api.ok('GET /openapi.json'));
});

/** Every object in the document, with the keys that lead to it. Examples are data, not description. */
function* objectsIn(value, path = '') {
  if (typeof value !== 'object' || value === null) return;
  yield [path, value];
  for (const [key, entry] of Object.entries(value))
    if (key !== 'examples') yield* objectsIn(entry, `${path}/${key}`);
}

test('every field and parameter is described, and every reference leads somewhere', () => {
  const isDescribed = ({ description, $ref }) =>
    Boolean(description ?? openapi.components.schemas[$ref?.split('/').at(-1)]?.description);
  const parts = [...objectsIn(openapi)].flatMap(([path, { properties = {}, parameters = [] }]) => [
    ...Object.entries(properties).map(([name, field]) => [`${path}: ${name}`, field]),
    ...parameters.map((parameter) => [`${path}: ${parameter.name}`, parameter]),
  ]);
  expect(parts.length).toBeGreaterThan(300);
  expect(
    parts
      .filter(([, part]) => !isDescribed(part) || /^Tables only\.\s*$/.test(part.description))
      .map(([path]) => path),
  ).toEqual([]);
  const references = [...objectsIn(openapi)].flatMap(([, { $ref }]) => $ref?.split('/').at(-1) ?? []);
  expect(references.filter((name) => !openapi.components.schemas[name])).toEqual([]);
  expect(operations.filter(({ summary, operationId }) => !summary || !operationId)).toEqual([]);
});

test('requests are closed to unknown fields, and answers are open to new ones', () => {
  for (const [name, schema] of Object.entries(openapi.components.schemas))
    expect(schema.additionalProperties, name).toBe(name.endsWith('Input') ? false : undefined);
});

test('every JSON and CSV body has an example on its media type', () => {
  const lacking = operations.flatMap(({ operationId, requestBody }) =>
    ['application/json', 'text/csv']
      .filter(
        (type) => requestBody?.content[type] && !Object.keys(requestBody.content[type].examples ?? {}).length,
      )
      .map((type) => `${operationId} ${type}`),
  );
  expect(lacking).toEqual([]);
});

/** These need something that the caller made: an upload, or the id of a job. */
const NEEDS_MORE = ['putModel', 'deleteModel', 'getJob', 'cancelJob'];
/** These undo or build on the examples before them, as their descriptions say. */
const stageOf = ({ operationId, method }) =>
  method === 'DELETE' ? 2 : Number(operationId === 'recalibrate');

const examples = operations
  .filter(({ operationId }) => !NEEDS_MORE.includes(operationId))
  .toSorted((one, other) => stageOf(one) - stageOf(other))
  .flatMap(({ method, path, parameters = [], requestBody }) => {
    const url = path.replace(
      /{(\w+)}/g,
      (_, name) => parameters.find((other) => other.name === name).example,
    );
    if (!requestBody) return [[`${method} ${url}`, '']];
    return Object.entries(requestBody.content).flatMap(([type, { examples = {} }]) =>
      Object.entries(examples).map(([name, { value }]) => [
        `${method} ${url}`,
        name,
        value,
        { 'content-type': type },
      ]),
    );
  });

test.each(examples)('the example %s %s works against the demo', async (request, _, body?, headers?) => {
  const answer = await api.ok(request, body, headers);
  if (request.startsWith('POST /solve'))
    for (const result of answer.results ?? [answer])
      expect(result).toMatchObject({
        status: 'optimal',
        certificate: { kind: body.calibration === 'bakery' ? 'decision' : 'set' },
        warnings: [],
      });
});

test('Swagger UI is served with no outside address', async () => {
  const { text } = await api.send('GET /docs');
  const addresses = [...text.matchAll(/(?:src|href)="([^"]+)"/g)].map(
    ([, address]) => new URL(address, `${api.url()}/docs`),
  );
  expect(addresses.length).toBeGreaterThan(2);
  for (const { origin, pathname } of addresses) {
    expect(origin).toBe(api.url());
    expect((await api.send(`GET ${pathname}`)).status).toBe(200);
  }
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { z } from 'zod';
import { type Service, startService } from '../support/service.js';
import { root } from '../support/tools.js';

export const openapi = JSON.parse(readFileSync(join(root, 'openapi/openapi.json'), 'utf8'));
export const operations = Object.entries(openapi.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, operation]) => ({
    ...operation,
    path,
    method: method.toUpperCase(),
  })),
);

export const CSV = { 'content-type': 'text/csv' };
export const TEXT = { 'content-type': 'text/plain' };

/** Closed again, so that a field which the document leaves out is noticed. */
function validatorOf(schema) {
  const text = JSON.stringify({ ...schema, $defs: openapi.components.schemas }, (key, value) =>
    key !== 'properties' && value?.properties ? { ...value, additionalProperties: false } : value,
  );
  return z.fromJSONSchema(JSON.parse(text.replaceAll('#/components/schemas/', '#/$defs/')));
}

const validators = new Map();

function checkAgainstDocument(request, { status, headers, body }) {
  const [method, url] = request.split(' ');
  const operation = operations.find(
    (other) =>
      other.method === method && new RegExp(`^${other.path.replace(/{\w+}/g, '[^/?]+')}(\\?|$)`).test(url),
  );
  if (!operation) return;
  const response = operation.responses[status] ?? operation.responses[`${Math.floor(status / 100)}XX`];
  expect(response, `${request} gave ${status}: ${JSON.stringify(body)}`).toBeDefined();
  if (body === undefined) return;
  const { schema } = response.content[headers.get('content-type').split(';')[0]];
  if (!validators.has(schema)) validators.set(schema, validatorOf(schema));
  expect(validators.get(schema).safeParse(body).error?.issues, request).toBeUndefined();
}

/** A service for the tests of one file. Every answer that it gives is checked against the OpenAPI document. */
export function useService(args: string[] = [], env = {}) {
  let service: Service;
  beforeAll(async () => void (service = await startService(env, args)));
  afterAll(() => service.stop());
  const send = async (request, body?, headers?) => {
    const reply = await service.send(request, body, headers);
    checkAgainstDocument(request, reply);
    return reply;
  };
  return {
    send,
    url: () => service.url,
    async ok(request, body?, headers?) {
      const reply = await send(request, body, headers);
      expect(reply.status, `${request}: ${reply.text}`).toBeLessThan(300);
      return reply.body;
    },
    /** The status, the code and the first path of a refusal, as in "422 size_mismatch b". */
    async refusal(request, body?, headers?) {
      const { status, body: error } = await send(request, body, headers);
      return [status, error?.code, error?.errors?.[0]?.path].filter(Boolean).join(' ');
    },
  };
}

export const range = (count) => Array.from({ length: count }, (_, index) => index);
export const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
export const near = (values) => values.map((value) => expect.closeTo(value, 6));
export const csvOf = (header, rows) => [header, ...rows.map((row) => row.join(',')), ''].join('\n');

/** Nine rows whose largest residual is `eta`: at 0.9, a box of that half-width around any prediction. */
export function boxOf(name, costCount, eta, fields = {}) {
  const residuals = range(9).map((row) => range(costCount).map(() => (eta * (row + 1)) / 9));
  return { name, scale: { kind: 'fixed', value: 1 }, residuals, ...fields };
}

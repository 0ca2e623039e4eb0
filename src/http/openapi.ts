import swagger, { type SwaggerTransform, type SwaggerTransformObject } from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import type { FastifyContextConfig, FastifyInstance } from 'fastify';
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod';
import { z } from 'zod';
import { VERSION } from '../package.js';

type Json = Record<string, unknown>;

const DESCRIPTION = `Turns a cost predictor into decisions with a certified risk.

Open **POST /solve**, and press **Try it out** and **Execute**. The examples work as they stand against the demo (\`ptc serve --demo\`), which chooses between the motorway, the back roads and the train. There \`z\` is the rain in mm an hour and the rush from 0 to 1, \`x\` is each route's share, and costs are minutes. [Its report](/calibrations/commute/report) shows what is promised. The bakery examples predict demand: \`z\` is the temperature in °C and 1 for a weekend, and \`x\` is how much to bake and to buy in.

**Authorize** is needed only where the service was started with keys.

Requests reject unknown fields. Answers may gain fields and enum values, so clients should ignore those they do not know. A figure that does not apply is null or left out. Bodies may be gzipped.`;

/** Some thirty query parameters go with a table alone, and would push the JSON example out of sight. */
const HIDE_CSV_PARAMETERS = `.opblock:has(.body-param-content-type option[value="text/csv"]):has(.body-param-content-type option[value="application/json"]:checked) tr[data-param-in="query"] { display: none; }`;

const TAGS = {
  Solve: 'Decisions.',
  Calibrations: 'How wrong a predictor is, learned from validation rows.',
  Monitoring: 'Whether the promise still holds.',
  Models: 'ONNX predictors.',
  Problems: 'Constraints, stored once.',
  Jobs: 'Long fits.',
  Service: 'Health and metrics.',
};

const errorResponse = (description: string): Json => ({
  description,
  content: { 'application/problem+json': { schema: { $ref: '#/components/schemas/Error' } } },
});
const CLIENT_ERROR = errorResponse(
  '400 malformed, 401 no key, 403 not allowed, 404 not found, 405 wrong method, 409 conflict, 413 over a limit, 415 wrong media type, 422 invalid content, or 429 over the rate.',
);
const header = (description: string): Json => ({ description, required: true, schema: { type: 'string' } });
const UNAVAILABLE = {
  ...errorResponse('The store is out of reach or full, or the service is overloaded.'),
  headers: { 'Retry-After': header('Seconds to wait.') },
};

function requestBodyOf({ content, isOptional }: NonNullable<FastifyContextConfig['body']>): Json {
  const media = Object.entries(content).map(([mediaType, { schema, examples }]) => {
    const raw = mediaType.startsWith('text/') ? { type: 'string' } : { type: 'string', format: 'binary' };
    const reference = schema && { $ref: `#/components/schemas/${z.globalRegistry.get(schema)?.id}Input` };
    return [mediaType, { schema: reference ?? raw, examples }] as const;
  });
  return { required: !isOptional, content: Object.fromEntries(media) };
}

/** Adds the body, headers and access from a route's config, which are not in its Fastify schema. */
function complete(operation: Json, { body, headers = {}, access }: FastifyContextConfig): void {
  if (body) operation.requestBody = requestBodyOf(body);
  const described = Object.entries(headers).map(([name, description]) => ({
    in: 'header',
    name,
    description,
    schema: { type: 'string' },
  }));
  if (described.length > 0)
    operation.parameters = [...((operation.parameters as Json[] | undefined) ?? []), ...described];
  const responses = operation.responses as Record<string, Json>;
  // Only the routes that fit answer 202, and only they set Location.
  if (202 in responses)
    for (const status of [201, 202]) responses[status].headers = { Location: header('Where to read it.') };
  operation.responses = { ...responses, 503: UNAVAILABLE, '4XX': CLIENT_ERROR };
  // Keys are optional here, since a service may run without them.
  if (access !== 'anyone') operation.security = [{ key: [] }, {}];
}

function without<Value>(value: Value, isUnwanted: (key: string, entry: unknown) => boolean): Value {
  return JSON.parse(
    JSON.stringify(value, (key, entry: unknown) => (isUnwanted(key, entry) ? undefined : entry)),
  ) as Value;
}

/** zod closes an answer's objects, but answers may gain fields. */
function opened<Value>(value: Value): Value {
  return without(value, (key, entry) => key === 'additionalProperties' && entry === false);
}

/** zod gives every integer the range of a safe one, which Swagger UI would then show as its example. */
function isImpliedLimit(key: string, entry: unknown): boolean {
  return /^m(in|ax)imum$/.test(key) && Math.abs(entry as number) === Number.MAX_SAFE_INTEGER;
}

/** The schemas that the paths lead to. Each named zod schema is emitted for input and for output, and most are used as only one. */
function reachable(paths: unknown, schemas: Json): Json {
  const names = new Set<string>();
  const visit = (value: unknown): void => {
    for (const [, name] of JSON.stringify(value).matchAll(/#\/components\/schemas\/(\w+)/g)) {
      if (names.has(name)) continue;
      names.add(name);
      visit(schemas[name]);
    }
  };
  visit(paths);
  return Object.fromEntries(
    [...names].sort().map((name) => [name, name.endsWith('Input') ? schemas[name] : opened(schemas[name])]),
  );
}

/** Register it before the routes, which it collects as they are added. */
export async function serveDocs(app: FastifyInstance): Promise<void> {
  const configs = new Map<string | undefined, FastifyContextConfig>();
  const transform: SwaggerTransform = (route) => {
    configs.set(route.schema?.operationId, route.route.config ?? {});
    return jsonSchemaTransform(route);
  };
  const transformObject: SwaggerTransformObject = (source) => {
    const document = jsonSchemaTransformObject(source) as {
      paths: Record<string, Record<string, Json>>;
      components: { schemas: Json };
    };
    for (const operation of Object.values(document.paths).flatMap((methods) => Object.values(methods))) {
      operation.responses = opened(operation.responses);
      complete(operation, configs.get(operation.operationId as string) ?? {});
    }
    document.components.schemas = reachable(document.paths, document.components.schemas);
    return without(document, isImpliedLimit) as ReturnType<SwaggerTransformObject>;
  };
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'predict-then-calibrate',
        version: VERSION,
        description: DESCRIPTION,
        license: { name: 'MIT', identifier: 'MIT' },
      },
      tags: Object.entries(TAGS).map(([name, description]) => ({ name, description })),
      components: {
        securitySchemes: {
          key: {
            type: 'http',
            scheme: 'bearer',
            description: 'An admin key or a solve key, where the service has keys.',
          },
        },
      },
    },
    transform,
    transformObject,
  });
  await app.register(async (docs) => {
    docs.addHook('onRoute', (route) => void (route.config = { ...route.config, access: 'anyone' }));
    await docs.register(swaggerUi, {
      routePrefix: '/docs',
      uiConfig: { validatorUrl: null, layout: 'BaseLayout', defaultModelsExpandDepth: 0 },
      theme: {
        title: 'predict-then-calibrate',
        css: [{ filename: 'theme.css', content: HIDE_CSV_PARAMETERS }],
      },
    });
    docs.get('/openapi.json', { schema: { hide: true } }, async () => app.swagger());
    docs.get('/', { schema: { hide: true } }, async (_request, reply) => reply.redirect('/docs'));
  });
}

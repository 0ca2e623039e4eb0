import Fastify, { type FastifyBaseLogger, type FastifyInstance, LogController } from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { validate } from '../schemas/validate.js';
import { guardAccess } from './access.js';
import { collectBodies } from './body.js';
import { sendError } from './errors.js';
import { serveDocs } from './openapi.js';
import type { Backend } from './handler.js';
import { recordReply, recordRequests } from './request-log.js';
import { calibrationRoutes } from './routes/calibrations.js';
import { decisionRoutes } from './routes/decisions.js';
import { fittingRoutes } from './routes/fitting.js';
import { jobRoutes } from './routes/jobs.js';
import { modelRoutes } from './routes/models.js';
import { monitoringRoutes } from './routes/monitoring.js';
import { problemRoutes } from './routes/problems.js';
import { reportRoutes } from './routes/report.js';
import { serviceRoutes } from './routes/service.js';
import { solveRoutes } from './routes/solve.js';
import { refuseUnmatched } from './unmatched.js';
import { UnreadableRequests } from './unreadable.js';

/** By their tag in the OpenAPI document, which a route may override. */
const ROUTES = {
  Solve: [solveRoutes],
  Calibrations: [fittingRoutes, calibrationRoutes, reportRoutes],
  Monitoring: [monitoringRoutes, decisionRoutes],
  Models: [modelRoutes],
  Problems: [problemRoutes],
  Jobs: [jobRoutes],
  Service: [serviceRoutes],
};
/** How long a whole request may take to arrive. */
const UPLOAD_MILLISECONDS = 600_000;
const noQuery = z.strictObject({});

/** The HTTP application, not yet listening. */
export async function buildApp(backend: Backend, log: FastifyBaseLogger): Promise<FastifyInstance> {
  const { limits, access, maxBufferedBytes } = backend.config;
  const unreadable = new UnreadableRequests(log, backend.metrics);
  const app = Fastify({
    http: { requireHostHeader: false },
    clientErrorHandler: unreadable.onClientError,
    trustProxy: access.trustedProxies?.length ? access.trustedProxies : false,
    loggerInstance: log,
    logController: new LogController({ disableRequestLogging: true, requestIdLogLabel: 'requestId' }),
    genReqId: ({ headers }) =>
      /^[\w.:-]{1,128}$/.exec(String(headers['x-request-id'] ?? ''))?.[0] ?? randomUUID(),
    requestTimeout: UPLOAD_MILLISECONDS,
    // A request that arrives on an open connection during a stop is served, and its connection then closed.
    return503OnClosing: false,
    routerOptions: { maxParamLength: 16_384 },
    // A URL that cannot be decoded reaches no hook.
    frameworkErrors(error, request, reply) {
      sendError(error, request, reply.header('x-request-id', request.id));
      recordReply(request, reply, backend.metrics);
    },
  });
  app.setValidatorCompiler(({ schema }) => (data) => {
    if (schema === noQuery && Object.keys((data as object | null) ?? {}).length === 0) return { value: {} };
    try {
      return { value: validate(schema as z.ZodType, data ?? {}) };
    } catch (error) {
      return { error: error as Error };
    }
  });
  app.setSerializerCompiler(() => (data) => JSON.stringify(data));
  app.setErrorHandler(sendError);
  recordRequests(app, backend.metrics);
  unreadable.watch(app);
  await guardAccess(app, access);
  refuseUnmatched(app);
  collectBodies(app, limits, maxBufferedBytes);
  await serveDocs(app);
  for (const [tag, routes] of Object.entries(ROUTES)) {
    await app.register(async (scope) => {
      scope.addHook('onRoute', ({ schema = {} }) => {
        schema.tags ??= [tag];
        // A route that declares no query refuses one. Probes and scrapers may add their own.
        if (tag !== 'Service') schema.querystring ??= noQuery;
      });
      for (const addRoutes of routes) addRoutes(scope.withTypeProvider<ZodTypeProvider>(), backend);
    });
  }
  return app;
}

import {
  monitorAnswer,
  observationAnswer,
  observationQuery,
  observationRequest,
} from '../../schemas/outcomes.js';
import { monitoredVersion, readMonitor, recordObservations } from '../../coordinators/monitoring.js';
import { DAYS_CSV, examples } from '../examples.js';
import { IDEMPOTENCY_HEADER, idempotencyOf } from '../idempotency.js';
import { type App, type Backend, signalOf } from '../handler.js';
import { answer, idParameter, noContent, rowsBody } from '../operation.js';

const params = idParameter('commute');

export function monitoringRoutes(app: App, backend: Backend): void {
  const { observations, runner, store } = backend;

  app.post('/calibrations/:id/observations', {
    config: {
      access: 'solve',
      body: rowsBody(observationRequest, examples.observe, DAYS_CSV),
      headers: IDEMPOTENCY_HEADER,
    },
    schema: {
      operationId: 'observe',
      summary: 'Report what really happened',
      description:
        "Full costs, or only each decision's bound and realised cost. Report all cases or a random sample, in order: picking the bad ones raises a false alarm. Kernel methods answer 409.",
      params,
      querystring: observationQuery,
      response: { 200: answer(observationAnswer, 'The monitor, with these counted.') },
    },
    async handler(request, reply) {
      const { params, query, collected: body } = request;
      await store.ping();
      const options = { signal: signalOf(reply) };
      const scored = await runner.run('scoreObservations', { reference: params.id, body, query }, options);
      const reading = await recordObservations(backend, scored, await idempotencyOf(request));
      return { calibration: scored.version.id, ...reading, warnings: scored.warnings };
    },
  });

  app.get('/calibrations/:id/monitor', {
    config: { access: 'solve' },
    schema: {
      operationId: 'getMonitor',
      summary: 'Whether the promise is holding',
      params,
      response: { 200: answer(monitorAnswer, 'The monitor.') },
    },
    async handler(request) {
      const { id } = await monitoredVersion(backend, request.params.id);
      return { calibration: id, ...(await readMonitor(backend, id)) };
    },
  });

  app.delete('/calibrations/:id/observations', {
    schema: {
      operationId: 'clearObservations',
      summary: 'Clear the observations and the alarm',
      params,
      response: noContent,
    },
    async handler(request, reply) {
      await observations.clear((await monitoredVersion(backend, request.params.id)).id);
      return reply.code(204).send();
    },
  });
}

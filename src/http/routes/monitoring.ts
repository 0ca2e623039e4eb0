import {
  monitorAnswer,
  observationAnswer,
  observationQuery,
  observationRequest,
} from '../../schemas/outcomes.js';
import { monitoredVersion, observe, showMonitor } from '../../coordinators/monitoring.js';
import { DAYS_CSV, examples } from '../examples.js';
import { IDEMPOTENCY_HEADER, idempotencyOf } from '../idempotency.js';
import { type App, type Backend, changesBy, signalOf } from '../handler.js';
import { answer, idParameter, noContent, rowsBody } from '../operation.js';

const params = idParameter('commute');

export function monitoringRoutes(app: App, backend: Backend): void {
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
        'For recorded decisions, `ids` with `costs` or `realised`. For others, the case with its full costs, or its bound and realised cost. Report all cases or a random sample, in order: picking the bad ones raises a false alarm. A kernel method takes only the outcomes of recorded decisions.',
      params,
      querystring: observationQuery,
      response: { 200: answer(observationAnswer, 'The monitor, with these counted.') },
    },
    async handler(request, reply) {
      const { params, query, collected: body } = request;
      return observe(
        backend,
        params.id,
        { body, query },
        await idempotencyOf(request),
        {
          signal: signalOf(reply),
        },
        changesBy(request, backend.config),
      );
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
    handler: (request) => showMonitor(backend, request.params.id),
  });

  app.delete('/calibrations/:id/observations', {
    schema: {
      operationId: 'clearObservations',
      summary: 'Clear the observations and the alarm',
      description:
        'An adaptive version goes back to the state of its fit. Recorded decisions stay, with their outcomes.',
      params,
      response: noContent,
    },
    async handler(request, reply) {
      const version = await monitoredVersion(backend, request.params.id);
      await backend.observations.clear(version);
      changesBy(request, backend.config)(
        version.alarm ? 'alarm_cleared' : 'observations_cleared',
        version.id,
      );
      return reply.code(204).send();
    },
  });
}

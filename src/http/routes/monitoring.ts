import {
  monitorAnswer,
  observationAnswer,
  observationQuery,
  observationRequest,
} from '../../schemas/outcomes.js';
import { checkMonitored } from '../../storage/records.js';
import { DAYS_CSV, examples } from '../examples.js';
import { IDEMPOTENCY_HEADER, idempotencyOf } from '../idempotency.js';
import {
  answer,
  type App,
  type Backend,
  idParameter,
  noContent,
  noQuery,
  rowsBody,
  signalOf,
} from '../operation.js';

const tags = ['Monitoring'];
const params = idParameter('commute');

export function monitoringRoutes(app: App, { calibrations, observations, runner, store }: Backend): void {
  app.post('/calibrations/:id/observations', {
    config: {
      access: 'solve',
      body: rowsBody(observationRequest, examples.observe, DAYS_CSV),
      headers: IDEMPOTENCY_HEADER,
    },
    schema: {
      operationId: 'observe',
      tags,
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
      const options = { signal: signalOf(request, reply) };
      const { version, basis, batch, warnings } = await runner.run(
        'scoreObservations',
        { reference: params.id, body, query },
        options,
      );
      const reading = await observations.record(version, basis, batch, await idempotencyOf(request));
      return { calibration: version.id, ...reading, warnings };
    },
  });

  app.get('/calibrations/:id/monitor', {
    config: { access: 'solve' },
    schema: {
      operationId: 'getMonitor',
      tags,
      summary: 'Whether the promise is holding',
      params,
      querystring: noQuery,
      response: { 200: answer(monitorAnswer, 'The monitor.') },
    },
    async handler(request) {
      const { id } = checkMonitored(await calibrations.require(request.params.id));
      return { calibration: id, ...(await observations.read(id)) };
    },
  });

  app.delete('/calibrations/:id/observations', {
    schema: {
      operationId: 'clearObservations',
      tags,
      summary: 'Clear the observations and the alarm',
      params,
      querystring: noQuery,
      response: noContent,
    },
    async handler(request, reply) {
      await observations.clear(checkMonitored(await calibrations.require(request.params.id)).id);
      return reply.code(204).send();
    },
  });
}

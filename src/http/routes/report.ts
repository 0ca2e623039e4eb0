import { z } from 'zod';
import { calibrationAnswerOf } from '../../coordinators/answers.js';
import { readMonitor } from '../../coordinators/monitoring.js';
import { pointsOf } from '../../core/monitor/history.js';
import { answer, type App, type Backend, idParameter, noQuery, signalOf } from '../operation.js';

export function reportRoutes(app: App, backend: Backend): void {
  app.get('/calibrations/:id/report', {
    config: { access: 'solve' },
    schema: {
      operationId: 'getReport',
      tags: ['Calibrations'],
      summary: 'A page with the promise and its plots',
      description:
        'Open this address in a browser, or save the page: it has no script and needs no network. Where the service has keys, `ptc report` fetches it.',
      params: idParameter('commute'),
      querystring: noQuery,
      response: { 200: answer(z.string(), 'The page.', 'text/html') },
    },
    async handler(request, reply) {
      const version = await backend.calibrations.require(request.params.id);
      const { monitor, reading } = await readMonitor(backend, version.id);
      const history = monitor ? pointsOf(monitor.state.history) : [];
      // The alarm may have been raised since the version was read, and the page must not contradict itself.
      const calibration = { ...calibrationAnswerOf(version), alarm: reading.drift.alarm };
      const { page, securityPolicy } = await backend.runner.run(
        'report',
        { calibration, watched: { reading, history } },
        { signal: signalOf(reply) },
      );
      return reply
        .type('text/html; charset=utf-8')
        .headers({
          'content-security-policy': `${securityPolicy}; frame-ancestors 'none'`,
          'x-content-type-options': 'nosniff',
          // A kept copy could show a promise that has since been withdrawn.
          'cache-control': 'no-store',
        })
        .send(page);
    },
  });
}

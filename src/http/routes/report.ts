import { z } from 'zod';
import { calibrationAnswerOf } from '../../coordinators/calibrating.js';
import { answer, type App, type Backend, idParameter, noQuery, signalOf } from '../operation.js';

export function reportRoutes(app: App, { calibrations, observations, runner }: Backend): void {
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
      const version = await calibrations.require(request.params.id);
      const [reading, history] = await Promise.all([
        observations.read(version.id),
        observations.history(version.id),
      ]);
      // The alarm may have been raised since the version was read, and the page must not contradict itself.
      const calibration = { ...calibrationAnswerOf(version), alarm: reading.drift.alarm };
      const { page, securityPolicy } = await runner.run(
        'report',
        { calibration, watched: { reading, history } },
        { signal: signalOf(request, reply) },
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

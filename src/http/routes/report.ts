import { z } from 'zod';
import { currentAnswersOf } from '../../coordinators/answers.js';
import { type App, type Backend, signalOf } from '../handler.js';
import { answer, idParameter } from '../operation.js';

export function reportRoutes(app: App, backend: Backend): void {
  const { calibrations, observations, runner } = backend;

  app.get('/calibrations/:id/report', {
    config: { access: 'solve', isPage: true },
    schema: {
      operationId: 'getReport',
      summary: 'A page with the promise and its plots',
      description:
        'Open this address in a browser, or save the page: it has no script and needs no network. Where the service has keys, the browser asks for one as its password.',
      params: idParameter('commute'),
      response: { 200: answer(z.string(), 'The page.', 'text/html') },
    },
    async handler(request, reply) {
      const [calibration] = await currentAnswersOf(backend, [await calibrations.require(request.params.id)]);
      const { id } = calibration;
      const input = {
        calibration,
        monitor: await observations.monitor(id),
        bounds: await observations.recentBounds(id),
      };
      const { page, securityPolicy } = await runner.run('report', input, { signal: signalOf(reply) });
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

import { z } from 'zod';
import { type App, type Backend } from '../handler.js';
import { answer } from '../operation.js';

const healthy = { 200: answer(z.object({ status: z.literal('ok').describe('Always `ok`.') }), 'It is.') };

export function serviceRoutes(app: App, { metrics, checkReady }: Backend): void {
  app.get('/health/live', {
    config: { access: 'anyone' },
    schema: { operationId: 'live', summary: 'Whether the process is up', response: healthy },
    handler: async () => ({ status: 'ok' as const }),
  });

  app.get('/health/ready', {
    config: { access: 'anyone' },
    schema: {
      operationId: 'ready',
      summary: 'Whether it should be sent traffic',
      description: '503 while the store is out of reach.',
      response: healthy,
    },
    async handler() {
      await checkReady();
      return { status: 'ok' as const };
    },
  });

  app.get('/metrics', {
    config: { access: 'solve' },
    schema: {
      operationId: 'metrics',
      summary: 'Prometheus metrics',
      response: { 200: answer(z.string(), 'The text format.', 'text/plain') },
    },
    handler: async (_request, reply) => reply.type(metrics.registry.contentType).send(await metrics.text()),
  });
}

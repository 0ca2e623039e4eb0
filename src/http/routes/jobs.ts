import { z } from 'zod';
import { jobAnswerOf } from '../../coordinators/answers.js';
import { requireJob } from '../../coordinators/jobs.js';
import { jobAnswer } from '../../schemas/jobs.js';
import { type App, type Backend } from '../handler.js';
import { answer } from '../operation.js';

const params = z.object({ id: z.string().describe('From the 202 of a fit.') });

export function jobRoutes(app: App, { jobs }: Backend): void {
  app.get('/jobs/:id', {
    config: { access: 'solve' },
    schema: {
      params,
      operationId: 'getJob',
      summary: 'How a long fit stands',
      response: { 200: answer(jobAnswer, 'The job.') },
    },
    handler: async ({ params: { id } }) => jobAnswerOf(requireJob(id, await jobs.get(id))),
  });

  app.delete('/jobs/:id', {
    schema: {
      params,
      operationId: 'cancelJob',
      summary: 'Cancel a fit',
      description: 'A cancelled job leaves no version. One that has ended answers 409.',
      response: { 200: answer(jobAnswer, 'The job, cancelled.') },
    },
    handler: async ({ params: { id } }) => jobAnswerOf(requireJob(id, await jobs.cancel(id))),
  });
}

import { z } from 'zod';
import { type JobAnswer, jobAnswer, jobAnswerOf } from '../../schemas/jobs.js';
import { quoted, Refusal } from '../../core/refusal.js';
import type { Job } from '../../storage/jobs/index.js';
import { answer, type App, type Backend, noQuery } from '../operation.js';

const common = {
  tags: ['Jobs'],
  params: z.object({ id: z.string().describe('From the 202 of a fit.') }),
  querystring: noQuery,
};

function found(id: string, job: Job | undefined): JobAnswer {
  if (job !== undefined) return jobAnswerOf(job);
  throw new Refusal(
    'not-found',
    'job_not_found',
    `There is no job ${quoted(id)}. A job is kept for a week after it ends.`,
  );
}

export function jobRoutes(app: App, { jobs }: Backend): void {
  app.get('/jobs/:id', {
    config: { access: 'solve' },
    schema: {
      ...common,
      operationId: 'getJob',
      summary: 'How a long fit stands',
      response: { 200: answer(jobAnswer, 'The job.') },
    },
    handler: async ({ params: { id } }) => found(id, await jobs.get(id)),
  });

  app.delete('/jobs/:id', {
    schema: {
      ...common,
      operationId: 'cancelJob',
      summary: 'Cancel a fit',
      description: 'A cancelled job leaves no version. One that has ended answers 409.',
      response: { 200: answer(jobAnswer, 'The job, cancelled.') },
    },
    handler: async ({ params: { id } }) => found(id, await jobs.cancel(id)),
  });
}

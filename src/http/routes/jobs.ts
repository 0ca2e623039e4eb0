import { z } from 'zod';
import { jobAnswerOf } from '../../coordinators/answers.js';
import { requireJob } from '../../coordinators/jobs.js';
import { DEFAULT_PAGE_SIZE } from '../../schemas/common.js';
import { jobAnswer, jobListQuery, jobPage } from '../../schemas/jobs.js';
import { type App, type Backend, changesBy } from '../handler.js';
import { answer } from '../operation.js';

const params = z.object({ id: z.string().describe('From the 202 of a fit.') });

export function jobRoutes(app: App, { jobs, config }: Backend): void {
  app.get('/jobs', {
    config: { access: 'solve' },
    schema: {
      operationId: 'listJobs',
      summary: 'List the jobs',
      description: 'Those of every replica. A job is kept for a week after it ends.',
      querystring: jobListQuery,
      response: { 200: answer(jobPage, 'A page.') },
    },
    async handler({ query: { limit = DEFAULT_PAGE_SIZE, after, status } }) {
      const page = await jobs.list({ limit, after }, status);
      return { ...page, items: page.items.map(jobAnswerOf) };
    },
  });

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
    async handler(request) {
      const job = requireJob(request.params.id, await jobs.cancel(request.params.id));
      changesBy(request, config)('job_cancelled', job.id);
      return jobAnswerOf(job);
    },
  });
}

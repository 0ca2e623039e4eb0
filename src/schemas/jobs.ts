import { z } from 'zod';
import { calibrationAnswer } from './calibrations.js';
import { errorAnswer, pageOf, pageQuery } from './common.js';

export const jobAnswer = z
  .object({
    id: z.string().describe("The job's id."),
    status: z.enum(['queued', 'running', 'done', 'failed', 'cancelled']).describe('Where it stands.'),
    progress: z.number().describe('From 0 to 1.'),
    result: calibrationAnswer.nullable().describe('The calibration, once `done`.'),
    error: errorAnswer.nullable().describe('Why it `failed`.'),
    createdAt: z.string().describe('ISO 8601, in UTC.'),
  })
  .meta({ id: 'Job' });
export type JobAnswer = z.infer<typeof jobAnswer>;

export const jobListQuery = pageQuery.extend({
  status: jobAnswer.shape.status.describe('Only the jobs that stand there.').optional(),
});

export const jobPage = pageOf(jobAnswer, 'Oldest first.');

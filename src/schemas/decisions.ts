import { z } from 'zod';
import { DECISION_STATUSES } from '../storage/decisions/records.js';
import { pageOf, pageQuery } from './common.js';
import { solveAnswer } from './solve.js';

export const decisionListQuery = pageQuery.extend({
  status: z
    .enum(DECISION_STATUSES)
    .describe('Only those without an outcome, or only those with one.')
    .optional(),
  decisionId: z
    .string()
    .describe('Only the one with this id. It serves for an id that a path cannot carry, such as `..`.')
    .optional(),
});

export const decisionAnswer = z
  .object({
    ...solveAnswer.shape,
    id: z.string().describe('The id that its solve had.'),
    createdAt: z.string().describe('When it was recorded.'),
    inputs: z
      .record(z.string(), z.unknown())
      .describe("The solve's fields as they were sent, less the matrices and the lists of names."),
    problemDigest: z
      .string()
      .describe('Of the whole problem that was solved. `GET /problems` lists those of the stored ones.'),
    counted: z
      .boolean()
      .describe(
        'Whether its outcome is evidence on the promise. False at another `coverage`, with `what_if` or `stopped_early`, and for a kernel method.',
      ),
    outcome: z
      .object({
        realised: z
          .number()
          .nullable()
          .describe('The real objective of `x`. Null where there was no x, or no feasible recourse.'),
        held: z
          .boolean()
          .nullable()
          .describe('Whether that was no worse than `bound`, and every uncertain row held.'),
        constraintsHeld: z
          .boolean()
          .describe('With uncertain rows or recourse: whether the rows held.')
          .optional(),
        reportedAt: z.string().describe('When it was reported.'),
      })
      .nullable()
      .describe('Null while it is pending.'),
  })
  .meta({
    id: 'Decision',
    description: 'The answer that a solve gave, with what it was asked and what came of it.',
  });

export type DecisionAnswer = z.infer<typeof decisionAnswer>;

export const decisionPage = pageOf(
  decisionAnswer,
  'Oldest first. A page of large records ends before `limit`.',
);

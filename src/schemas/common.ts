import { z } from 'zod';
import type { RefusalData, RefusalKind } from '../core/refusal.js';
import { NAME } from '../storage/names.js';
import * as readers from './readers.js';
import { fromText, readBy } from './validate.js';

export const numbers = z.array(z.number());
export const rows = z.array(numbers);

export const name = z
  .string()
  .regex(
    NAME,
    'must be 1 to 64 letters, digits, dots, dashes or underscores, and start with a letter or a digit.',
  );
export const probability = z.number().gt(0).lt(1);
export const otherCoverage = probability.describe(
  "Another level from the same calibration. Default: the calibration's own.",
);
export const numberList = readBy(readers.numberList);
export const text = readBy(readers.text);
export const textList = readBy(readers.textList);
export const table = readBy(readers.table);
export const costTable = readBy(readers.costTable);
export const numbersOrNamed = readBy(readers.numbersOrNamed);

export const gap = z.number().min(0).max(1);
export const timeLimit = z.number().positive();

export const warnings = z
  .array(
    z
      .object({
        code: z.string().describe('Stable, for programs.'),
        message: z.string().describe('For people: what was seen, and what to do.'),
      })
      .meta({ id: 'Warning' }),
  )
  .describe('What may undercut this answer.');

export const certificate = z
  .object({
    kind: z
      .enum(['set', 'decision', 'adaptive', 'estimate'])
      .describe(
        '`set`: the costs lie in the set, whatever the problem. `decision`: the bound holds for the calibrated problem. `adaptive`: in the long run, at most 1 − `requested` of the reported decisions miss. `estimate`: no finite-sample promise.',
      ),
    requested: z.number().describe('The coverage that was asked for.'),
    certified: z
      .number()
      .nullable()
      .describe(
        'The bound holds with at least this probability, on average over cases like the calibration rows. Null for an adaptive certificate and for an estimate.',
      ),
    confidence: z
      .number()
      .nullable()
      .describe('The probability that this very calibration reaches `certified`, where that was asked for.'),
    rank: z.int().nullable().describe('η is the score of this rank, counting from the smallest.'),
    sampleSize: z.int().nullable().describe('How many scores set η.'),
    reported: z
      .int()
      .describe("Adaptive only: the group's counted decisions that have an outcome.")
      .optional(),
    missed: z.int().describe('Adaptive only: those of them that missed.').optional(),
    pending: z
      .int()
      .describe('Adaptive only: counted decisions that wait for an outcome, this one included.')
      .optional(),
  })
  .meta({ id: 'Certificate', description: 'What is promised, and on what evidence.' });

export const interval = z.array(z.number()).length(2).nullable();

export const errorAnswer = z
  .object({
    status: z.int().describe('The HTTP status.'),
    title: z.string().describe('The name of that status.'),
    detail: z.string().describe('The cause and the cure.'),
    code: z.string().describe('Stable, for programs.'),
    errors: z
      .array(
        z.object({
          path: z.string().describe('A field, such as `residuals[17]`, or `body` for the whole.'),
          message: z.string().describe('What is wrong there.'),
        }),
      )
      .describe('The fields at fault.'),
  })
  .meta({ id: 'Error', description: 'Problem details, as in RFC 9457.' });
export type ErrorAnswer = z.infer<typeof errorAnswer>;

const STATUSES: Record<RefusalKind, { status: number; title: string }> = {
  malformed: { status: 400, title: 'Bad Request' },
  unauthenticated: { status: 401, title: 'Unauthorized' },
  forbidden: { status: 403, title: 'Forbidden' },
  'not-found': { status: 404, title: 'Not Found' },
  'wrong-method': { status: 405, title: 'Method Not Allowed' },
  conflict: { status: 409, title: 'Conflict' },
  'too-large': { status: 413, title: 'Content Too Large' },
  'unsupported-media': { status: 415, title: 'Unsupported Media Type' },
  invalid: { status: 422, title: 'Unprocessable Content' },
  'rate-limited': { status: 429, title: 'Too Many Requests' },
  unavailable: { status: 503, title: 'Service Unavailable' },
};

export function errorAnswerOf({ kind, code, message, errors }: RefusalData): ErrorAnswer {
  return { ...STATUSES[kind], detail: message, code, errors };
}

export const DEFAULT_PAGE_SIZE = 100;

export const pageQuery = z.strictObject({
  limit: fromText(
    z.int().min(1).max(1000).describe(`How many to list. Default ${DEFAULT_PAGE_SIZE}.`),
  ).optional(),
  after: z.string().describe('The `next` of the page before.').optional(),
});

export function pageOf<Item extends z.ZodType>(
  item: Item,
  order = 'In order of name.',
): z.ZodObject<{
  items: z.ZodArray<Item>;
  next: z.ZodNullable<z.ZodString>;
  skipped: z.ZodOptional<z.ZodInt>;
}> {
  return z.object({
    items: z.array(item).describe(order),
    next: z
      .string()
      .nullable()
      .describe(
        'Pass it as `after` for the next page. Null on the last. A page may be shorter than `limit` and not be the last.',
      ),
    skipped: z
      .int()
      .describe('Records left out of this page, being damaged or from a newer release. Absent if none.')
      .optional(),
  });
}

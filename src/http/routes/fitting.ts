import type { FastifyReply } from 'fastify';
import { calibrationAnswer, calibrationQuery, calibrationRequest } from '../../schemas/calibrations.js';
import { jobAnswer } from '../../schemas/jobs.js';
import { recalibrationRequest } from '../../schemas/recalibration.js';
import { calibrationAnswerOf, jobAnswerOf } from '../../coordinators/answers.js';
import { calibrate, type FitOrder, recalibrationSource } from '../../coordinators/calibrating.js';
import { submitJob } from '../../coordinators/jobs.js';
import { examples, RESIDUALS_CSV } from '../examples.js';
import { IDEMPOTENCY_HEADER, idempotencyOf } from '../idempotency.js';
import { type App, type Backend, changesBy, signalOf } from '../handler.js';
import { answer, idParameter, jsonBody, rowsBody } from '../operation.js';

const headers = { ...IDEMPOTENCY_HEADER, Prefer: '`respond-async` answers 202 at once, and fits in a job.' };
const response = {
  201: answer(calibrationAnswer, 'The new version, which `Location` names.'),
  202: answer(jobAnswer, 'With `Prefer: respond-async`: the job, which `Location` names.'),
};

/** The routes that make a version. */
export function fittingRoutes(app: App, backend: Backend): void {
  async function makeVersion(reply: FastifyReply, sourceOf: FitOrder['sourceOf']): Promise<FastifyReply> {
    // A fit may take long, and is not begun if it could not be stored.
    await backend.store.ping();
    const order = {
      sourceOf,
      idempotency: await idempotencyOf(reply.request),
      signal: signalOf(reply),
      logChange: changesBy(reply.request, backend.config),
    };
    if (!/\brespond-async\b/i.test(String(reply.request.headers.prefer))) {
      const calibration = calibrationAnswerOf(await calibrate(backend, order));
      return reply.code(201).header('location', `/calibrations/${calibration.id}`).send(calibration);
    }
    const job = await submitJob(backend, order);
    return reply
      .code(202)
      .headers({ location: `/jobs/${job.id}`, 'preference-applied': 'respond-async' })
      .send(jobAnswerOf(job));
  }

  app.post('/calibrations', {
    config: { body: rowsBody(calibrationRequest, examples.calibrate, RESIDUALS_CSV), headers },
    schema: {
      operationId: 'calibrate',
      summary: 'Learn how wrong a predictor is',
      description:
        'Send rows that the predictor was not trained on, as JSON, or as CSV with the other fields in the query. Posting a name again makes its next version.',
      querystring: calibrationQuery,
      response,
    },
    handler: ({ collected: body, query }, reply) =>
      makeVersion(reply, async () => ({ rows: { body, query } })),
  });

  app.post('/calibrations/:id/recalibrate', {
    config: { body: { ...jsonBody(recalibrationRequest, examples.recalibrate), isOptional: true }, headers },
    schema: {
      operationId: 'recalibrate',
      tags: ['Monitoring'],
      summary: 'Fit the next version on recent observations',
      description:
        'With the same settings, model and problem, on the observations with full costs that came after the latest change, or on a given number of the latest. Report some first.',
      params: idParameter('commute'),
      response,
    },
    handler: ({ params, collected }, reply) =>
      makeVersion(reply, () => recalibrationSource(backend, params.id, collected)),
  });
}

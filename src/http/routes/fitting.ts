import type { FastifyReply, FastifyRequest } from 'fastify';
import { calibrationAnswer, calibrationQuery, calibrationRequest } from '../../schemas/calibrations.js';
import { jobAnswer, jobAnswerOf } from '../../schemas/jobs.js';
import { recalibrationRequest } from '../../schemas/recalibration.js';
import { validate } from '../../schemas/validate.js';
import { Refusal } from '../../core/refusal.js';
import { parseJson } from '../../formats/json.js';
import { decodeText } from '../../formats/text.js';
import { checkMonitored } from '../../storage/records.js';
import type { FitSource } from '../../tasks/fit.js';
import type { Idempotency } from '../../storage/idempotency.js';
import type { Job } from '../../storage/jobs/index.js';
import { examples, RESIDUALS_CSV } from '../examples.js';
import { IDEMPOTENCY_HEADER, idempotencyOf } from '../idempotency.js';
import {
  answer,
  type App,
  type Backend,
  idParameter,
  jsonBody,
  noQuery,
  rowsBody,
  signalOf,
} from '../operation.js';

const SETTINGS_BYTES = 4096;
const headers = { ...IDEMPOTENCY_HEADER, Prefer: '`respond-async` answers 202 at once, and fits in a job.' };
const response = {
  201: answer(calibrationAnswer, 'The new version, which `Location` names.'),
  202: answer(jobAnswer, 'With `Prefer: respond-async`: the job, which `Location` names.'),
};

/** The routes that make a version. */
export function fittingRoutes(app: App, backend: Backend): void {
  const { calibrating, calibrations, observations, jobs, runner, store, config } = backend;

  async function submitJob(
    sourceOf: () => Promise<FitSource>,
    idempotency: Idempotency | undefined,
    signal: AbortSignal,
  ): Promise<Job> {
    const earlier = idempotency && (await jobs.replay(idempotency));
    if (earlier) return earlier;
    // Refuses a key that another request has used without a job.
    if (idempotency) await calibrations.replay(idempotency);
    const payload = await runner.run('prepareJob', await sourceOf(), { signal });
    return jobs.submit(payload, idempotency);
  }

  async function makeVersion(
    request: FastifyRequest,
    reply: FastifyReply,
    sourceOf: () => Promise<FitSource>,
  ): Promise<FastifyReply> {
    // A fit may take long, and is not begun if it could not be stored.
    await store.ping();
    const idempotency = await idempotencyOf(request);
    const signal = signalOf(request, reply);
    if (!/\brespond-async\b/i.test(String(request.headers.prefer))) {
      const calibration = await calibrating.now(sourceOf, idempotency, signal);
      return reply.code(201).header('location', `/calibrations/${calibration.id}`).send(calibration);
    }
    const job = await submitJob(sourceOf, idempotency, signal);
    return reply
      .code(202)
      .headers({ location: `/jobs/${job.id}`, 'preference-applied': 'respond-async' })
      .send(jobAnswerOf(job));
  }

  app.post('/calibrations', {
    config: { body: rowsBody(calibrationRequest, examples.calibrate, RESIDUALS_CSV), headers },
    schema: {
      operationId: 'calibrate',
      tags: ['Calibrations'],
      summary: 'Learn how wrong a predictor is',
      description:
        'Send rows that the predictor was not trained on, as JSON, or as CSV with the other fields in the query. Posting a name again makes its next version.',
      querystring: calibrationQuery,
      response,
    },
    handler: (request, reply) =>
      makeVersion(request, reply, async () => ({ rows: { body: request.collected, query: request.query } })),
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
      querystring: noQuery,
      response,
    },
    handler: (request, reply) =>
      makeVersion(request, reply, async () => {
        const version = checkMonitored(await calibrations.require(request.params.id));
        const { bytes, charset } = request.collected;
        // Two fields are read here, since they decide what is fetched for the worker.
        if (bytes.length > SETTINGS_BYTES)
          throw new Refusal(
            'too-large',
            'limit_exceeded',
            `The body is over ${SETTINGS_BYTES} bytes. Send only window and activate.`,
          );
        const text = decodeText(bytes, charset).trim() || '{}';
        const { window, activate = true } = validate(recalibrationRequest, parseJson(text, config.limits));
        const kept = await observations.keptSamples(version.id, window);
        return { refit: { id: version.id, window, activate, kept } };
      }),
  });
}

import {
  calibrationAnswer,
  calibrationListQuery,
  includeQuery,
  setAnswer,
  setRequest,
} from '../../schemas/calibrations.js';
import { DEFAULT_PAGE_SIZE, pageOf } from '../../schemas/common.js';
import { evaluationAnswer, evaluationQuery, evaluationRequest } from '../../schemas/outcomes.js';
import { currentAnswersOf, currentPageOf } from '../../coordinators/answers.js';
import { DAYS_CSV, examples } from '../examples.js';
import { type App, type Backend, changesBy, sendJson, signalOf } from '../handler.js';
import { answer, idParameter, jsonBody, noContent, rowsBody } from '../operation.js';

export function calibrationRoutes(app: App, backend: Backend): void {
  const { calibrations, runner, config } = backend;

  app.get('/calibrations', {
    config: { access: 'solve' },
    schema: {
      operationId: 'listCalibrations',
      summary: 'List every version',
      querystring: calibrationListQuery,
      response: { 200: answer(pageOf(calibrationAnswer), 'A page.') },
    },
    async handler({ query: { limit = DEFAULT_PAGE_SIZE, after, name } }) {
      return currentPageOf(backend, await calibrations.list({ limit, after }, name));
    },
  });

  app.get('/calibrations/:id', {
    config: { access: 'solve' },
    schema: {
      operationId: 'getCalibration',
      summary: 'Describe a version',
      params: idParameter('commute'),
      querystring: includeQuery,
      response: { 200: answer(calibrationAnswer, 'The version.') },
    },
    async handler({ params, query: { include } }) {
      const [calibration] = await currentAnswersOf(backend, [await calibrations.require(params.id)]);
      if (include === undefined) return calibration;
      const parts = await runner.run('showParts', { id: calibration.id, include: include.split(',') });
      return { ...calibration, ...parts };
    },
  });

  app.post('/calibrations/:id/set', {
    config: { access: 'solve', body: jsonBody(setRequest, examples.set) },
    schema: {
      operationId: 'getSet',
      summary: 'The uncertainty set for a context',
      description: 'For use in another solver. `decision`, `cvar` and `dro` have no set, and answer 409.',
      params: idParameter('commute'),
      response: { 200: answer(setAnswer, 'The set and its certificate.') },
    },
    async handler(request, reply) {
      const input = { reference: request.params.id, body: request.collected };
      return sendJson(reply, await runner.run('showSet', input, { signal: signalOf(reply) }));
    },
  });

  app.post('/calibrations/:id/evaluate', {
    config: { access: 'solve', body: rowsBody(evaluationRequest, examples.evaluate, DAYS_CSV) },
    schema: {
      operationId: 'evaluate',
      summary: 'Backtest on held-out cases',
      description:
        'Solves each case as `/solve` would, beside simply trusting the prediction. An adaptive version walks forward through the rows, on a copy of its state. Nothing is stored.',
      params: idParameter('commute'),
      querystring: evaluationQuery,
      response: { 200: answer(evaluationAnswer, 'How the calibration did.') },
    },
    async handler(request, reply) {
      const { include, ...query } = request.query;
      const input = {
        reference: request.params.id,
        body: request.collected,
        query,
        hasCases: include === 'cases',
      };
      return sendJson(reply, await runner.run('evaluate', input, { signal: signalOf(reply) }));
    },
  });

  app.post('/calibrations/:id/activate', {
    schema: {
      operationId: 'activate',
      summary: 'Release a version, or roll back to it',
      description: 'Points the name at this version. The id must have its `@version`.',
      params: idParameter('commute@1'),
      response: { 200: answer(calibrationAnswer, 'The version, now active.') },
    },
    async handler(request) {
      const version = await calibrations.activate(request.params.id);
      changesBy(request, config)('version_activated', version.id);
      return (await currentAnswersOf(backend, [version]))[0];
    },
  });

  app.delete('/calibrations/:id', {
    schema: {
      operationId: 'deleteCalibration',
      summary: 'Delete a version',
      description:
        'With its observations and recorded decisions. The id must have its `@version`, and the active version goes last.',
      params: idParameter('my-commute@1'),
      response: noContent,
    },
    async handler({ params }, reply) {
      await calibrations.delete(params.id);
      changesBy(reply.request, config)('version_deleted', params.id);
      return reply.code(204).send();
    },
  });
}

import { DEFAULT_PAGE_SIZE, pageOf, pageQuery } from '../../schemas/common.js';
import { modelAnswer, modelQuery, predictAnswer, predictRequest } from '../../schemas/models.js';
import { modelAnswerOf } from '../../coordinators/answers.js';
import { examples } from '../examples.js';
import { type App, type Backend, changesBy, sendJson, signalOf } from '../handler.js';
import { answer, jsonBody, nameParameter, noContent } from '../operation.js';

export function modelRoutes(app: App, { models, runner, store, config }: Backend): void {
  app.put('/models/:name', {
    config: { body: { limit: 'modelBytes', content: { 'application/octet-stream': {} } } },
    schema: {
      operationId: 'putModel',
      summary: 'Store an ONNX predictor',
      description:
        'It is run once, to find its sizes. Calibrations pin a model by digest, so replacing or deleting the name never changes what they answer.',
      params: nameParameter('my-model'),
      querystring: modelQuery,
      response: { 200: answer(modelAnswer, 'Replaced.'), 201: answer(modelAnswer, 'Stored.') },
    },
    async handler({ params, query, collected }, reply) {
      const { bytes } = collected;
      await store.ping();
      const info = await runner.run('inspectModel', { bytes, ...query }, { signal: signalOf(reply) });
      const { created, record } = await models.put(params.name, info, bytes);
      changesBy(reply.request, config)('model_stored', record.name, { digest: record.digest });
      return reply.code(created ? 201 : 200).send(modelAnswerOf(record));
    },
  });

  app.get('/models', {
    config: { access: 'solve' },
    schema: {
      operationId: 'listModels',
      summary: 'List the models',
      querystring: pageQuery,
      response: { 200: answer(pageOf(modelAnswer), 'A page.') },
    },
    async handler({ query: { limit = DEFAULT_PAGE_SIZE, after } }) {
      const { items, ...page } = await models.list({ limit, after });
      return { items: items.map(modelAnswerOf), ...page };
    },
  });

  app.get('/models/:name', {
    config: { access: 'solve' },
    schema: {
      operationId: 'getModel',
      summary: 'Describe a model',
      params: nameParameter('travel-time'),
      response: { 200: answer(modelAnswer, 'The model.') },
    },
    handler: async ({ params }) => modelAnswerOf(await models.require(params.name)),
  });

  app.post('/models/:name/predict', {
    config: { access: 'solve', body: jsonBody(predictRequest, examples.predict) },
    schema: {
      operationId: 'predict',
      summary: 'Run a model',
      params: nameParameter('travel-time'),
      response: { 200: answer(predictAnswer, 'The predicted costs.') },
    },
    async handler(request, reply) {
      const input = { name: request.params.name, body: request.collected };
      return sendJson(reply, await runner.run('predict', input, { signal: signalOf(reply) }));
    },
  });

  app.delete('/models/:name', {
    schema: {
      operationId: 'deleteModel',
      summary: "Delete a model's name",
      description: 'Calibrations that pin the model go on using it.',
      params: nameParameter('my-model'),
      response: noContent,
    },
    async handler({ params: { name } }, reply) {
      if (!(await models.delete(name))) throw models.notFound(name);
      changesBy(reply.request, config)('model_deleted', name);
      return reply.code(204).send();
    },
  });
}

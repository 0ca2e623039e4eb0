import { DEFAULT_PAGE_SIZE, pageOf, pageQuery } from '../../schemas/common.js';
import { problemAnswer, problemQuery, problemRequest, problemSummary } from '../../schemas/problems.js';
import { problemSummaryOf } from '../../coordinators/answers.js';
import { examples } from '../examples.js';
import { type App, type Backend, changesBy, sendJson, signalOf } from '../handler.js';
import { answer, nameParameter, noContent } from '../operation.js';

export function problemRoutes(app: App, { problems, runner, store, config }: Backend): void {
  app.put('/problems/:name', {
    config: {
      body: {
        limit: 'uploadBytes',
        content: {
          'application/json': { schema: problemRequest, examples: examples.problem },
          'text/plain': {},
          'application/octet-stream': {},
        },
      },
    },
    schema: {
      operationId: 'putProblem',
      summary: 'Store a problem',
      description:
        "As JSON, or as an MPS or LP file with `?format=`. A file's objective becomes `knownCosts` and `offset`.",
      params: nameParameter('my-routes'),
      querystring: problemQuery,
      response: { 200: answer(problemSummary, 'Replaced.'), 201: answer(problemSummary, 'Stored.') },
    },
    async handler({ params, query, collected: body }, reply) {
      await store.ping();
      const { info, content } = await runner.run('readProblem', { body, query }, { signal: signalOf(reply) });
      const { created, record } = await problems.put(params.name, info, content);
      changesBy(reply.request, config)('problem_stored', record.name, { digest: record.digest });
      return reply.code(created ? 201 : 200).send(problemSummaryOf(record));
    },
  });

  app.get('/problems', {
    config: { access: 'solve' },
    schema: {
      operationId: 'listProblems',
      summary: 'List the problems',
      querystring: pageQuery,
      response: { 200: answer(pageOf(problemSummary), 'A page.') },
    },
    async handler({ query: { limit = DEFAULT_PAGE_SIZE, after } }) {
      const { items, ...page } = await problems.list({ limit, after });
      return { items: items.map(problemSummaryOf), ...page };
    },
  });

  app.get('/problems/:name', {
    config: { access: 'solve' },
    schema: {
      operationId: 'getProblem',
      summary: 'Read a problem',
      params: nameParameter('one-route'),
      response: { 200: answer(problemAnswer, 'Its fields.') },
    },
    async handler({ params: { name } }, reply) {
      await problems.require(name);
      return sendJson(reply, await runner.run('showProblem', name));
    },
  });

  app.delete('/problems/:name', {
    schema: {
      operationId: 'deleteProblem',
      summary: 'Delete a problem',
      description: 'A `decision` calibration keeps its own copy.',
      params: nameParameter('my-routes'),
      response: noContent,
    },
    async handler({ params: { name } }, reply) {
      if (!(await problems.delete(name))) throw problems.notFound(name);
      changesBy(reply.request, config)('problem_deleted', name);
      return reply.code(204).send();
    },
  });
}

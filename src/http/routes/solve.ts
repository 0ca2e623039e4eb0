import { batchAnswer, batchRequest, solveAnswer, solveRequest } from '../../api/solve.js';
import { solveBatch } from '../../services/batching.js';
import { laneFor } from '../../services/runner.js';
import { examples } from '../examples.js';
import { answer, type App, type Backend, jsonBody, noQuery, sendJson, signalOf } from '../operation.js';

const tags = ['Solve'];

export function solveRoutes(app: App, { runner, metrics, config }: Backend): void {
  app.post('/solve', {
    config: { access: 'solve', body: jsonBody(solveRequest, examples.solve) },
    schema: {
      operationId: 'solve',
      tags,
      summary: 'A robust decision, with a certified bound on its cost',
      description:
        'Predicts the costs from `z`, builds the uncertainty set for that context, and finds the x whose worst cost in it is least.',
      querystring: noQuery,
      response: { 200: answer(solveAnswer, 'Every `status` is a 200, infeasible and timeout too.') },
    },
    async handler(request, reply) {
      const body = request.collected;
      const solved = await runner.run('solve', body, {
        lane: laneFor(body.bytes.length),
        // Made only if the solve turns out to be heavy: most are over before a signal could be of use.
        get signal() {
          return signalOf(request, reply);
        },
      });
      metrics.countSolve(solved);
      return sendJson(reply, solved.json);
    },
  });

  app.post('/solve/batch', {
    config: { access: 'solve', body: jsonBody(batchRequest, examples.batch) },
    schema: {
      operationId: 'solveBatch',
      tags,
      summary: 'Many solves at once',
      description:
        'Takes the fields of `/solve`, and `items` that each override some of them. The items are spread over the workers.',
      querystring: noQuery,
      response: { 200: answer(batchAnswer, 'One result per item.') },
    },
    async handler(request, reply) {
      const { workers, limits } = config;
      const tools = {
        runner,
        workers,
        limits,
        signal: signalOf(request, reply),
        onSolved: metrics.countSolve.bind(metrics),
      };
      return sendJson(reply, await solveBatch(tools, request.collected));
    },
  });
}

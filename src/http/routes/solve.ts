import type { FastifyReply } from 'fastify';
import { casesAnswer, casesQuery } from '../../schemas/cases.js';
import { Readable } from 'node:stream';
import { batchAnswer, batchRequest, solveAnswer, solveRequest } from '../../schemas/solve.js';
import { solveBatch } from '../../coordinators/batching.js';
import { answerOf } from '../../coordinators/recording.js';
import type { RunOptions } from '../../coordinators/runner.js';
import { DAYS_CSV, examples } from '../examples.js';
import { type App, type Backend, sendJson, signalOf } from '../handler.js';
import { answer, idParameter, jsonBody, tableBody } from '../operation.js';

/** A class, because V8 keeps a literal that has a getter, and so the whole request, until a full collection. */
class SolveOptions implements RunOptions {
  constructor(private readonly reply: FastifyReply) {}

  /** Made only if the solve turns out to be heavy: most are over before a signal could be of use. */
  get signal(): AbortSignal {
    return signalOf(this.reply);
  }
}

export function solveRoutes(app: App, backend: Backend): void {
  const { runner, metrics, config, decisions } = backend;

  app.post('/solve', {
    config: { access: 'solve', body: jsonBody(solveRequest, examples.solve) },
    schema: {
      operationId: 'solve',
      summary: 'A robust decision, with a certified bound on its cost',
      description:
        'Predicts the costs from `z`, builds the uncertainty set for that context, and finds the x whose worst cost in it is least. With an `id` the decision is recorded, and its outcome can be reported by that id.',
      response: { 200: answer(solveAnswer, 'Every `status` is a 200, infeasible and timeout too.') },
    },
    async handler(request, reply) {
      const solved = await runner.run('solve', request.collected, new SolveOptions(reply));
      metrics.countSolve(solved);
      return sendJson(reply, solved.toRecord ? await answerOf(backend, solved) : solved.json);
    },
  });

  app.post('/solve/batch', {
    config: { access: 'solve', body: jsonBody(batchRequest, examples.batch) },
    schema: {
      operationId: 'solveBatch',
      summary: 'Many solves at once',
      description:
        'Takes the fields of `/solve`, and `items` that each override some of them. The items are spread over the workers.',
      response: { 200: answer(batchAnswer, 'One result per item.') },
    },
    async handler(request, reply) {
      const tools = {
        runner,
        config,
        decisions,
        signal: signalOf(reply),
        onSolved: metrics.countSolve.bind(metrics),
      };
      const answered = await solveBatch(tools, request.collected);
      return sendJson(
        reply,
        typeof answered === 'string' ? answered : Readable.from(answered, { objectMode: false }),
      );
    },
  });

  app.post('/calibrations/:id/cases', {
    config: { access: 'solve', body: tableBody(DAYS_CSV) },
    schema: {
      operationId: 'readCases',
      summary: 'Turn a table into the items of a batch',
      description:
        'Reads cases to solve, wide or long, by the columns that the calibration kept. Nothing is solved or stored.',
      params: idParameter('commute'),
      querystring: casesQuery,
      response: { 200: answer(casesAnswer, 'One item per case.') },
    },
    async handler({ params, query, collected }, reply) {
      const input = { reference: params.id, body: collected, query };
      return sendJson(reply, await runner.run('readCases', input, { signal: signalOf(reply) }));
    },
  });
}

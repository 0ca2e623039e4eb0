import { z } from 'zod';
import { decisionJsonOf } from '../../coordinators/answers.js';
import { quoted, Refusal } from '../../core/refusal.js';
import { DEFAULT_PAGE_SIZE } from '../../schemas/common.js';
import { decisionAnswer, decisionListQuery, decisionPage } from '../../schemas/decisions.js';
import { type App, type Backend, sendJson } from '../handler.js';
import { answer, idParameter } from '../operation.js';

const decisionId = z
  .string()
  .meta({ description: 'The `id` of its solve, URL-encoded.', examples: ['monday'] });

export function decisionRoutes(app: App, { calibrations, decisions }: Backend): void {
  app.get('/calibrations/:id/decisions', {
    config: { access: 'solve' },
    schema: {
      operationId: 'listDecisions',
      summary: 'List the recorded decisions',
      description: 'The solves that had an `id`. Each version keeps its own.',
      params: idParameter('commute'),
      querystring: decisionListQuery,
      response: { 200: answer(decisionPage, 'A page.') },
    },
    async handler({ params, query: { limit = DEFAULT_PAGE_SIZE, after, status, decisionId: only } }, reply) {
      const { id } = await calibrations.require(params.id);
      const found = only === undefined ? undefined : (await decisions.find([id], only))[0];
      const isWanted = found && (status === undefined || (status === 'pending') === !found.entry.outcome);
      const { items, next } =
        only === undefined
          ? await decisions.list(id, { limit, after }, status)
          : { items: isWanted ? [found] : [], next: null };
      return sendJson(
        reply,
        `{"items":[${items.map(decisionJsonOf).join(',')}],"next":${JSON.stringify(next)}}`,
      );
    },
  });

  app.get('/calibrations/:id/decisions/:decisionId', {
    config: { access: 'solve' },
    schema: {
      operationId: 'getDecision',
      summary: 'One recorded decision, with its outcome',
      params: idParameter('commute').extend({ decisionId }),
      response: { 200: answer(decisionAnswer, 'The decision.') },
    },
    async handler({ params }, reply) {
      const { id, name } = await calibrations.require(params.id);
      const [found] = await decisions.find([id], params.decisionId);
      if (found) return sendJson(reply, decisionJsonOf(found));
      const recorders = await decisions.recorders(await calibrations.idsOf(name));
      const other = recorders[(await decisions.find(recorders, params.decisionId)).findLastIndex(Boolean)];
      const cause = other
        ? `${other} has one: ask that version`
        : 'No solve had that id, or its record was dropped to make room';
      throw new Refusal(
        'not-found',
        'decision_not_found',
        `${id} has no record of ${quoted(params.decisionId)}. ${cause}.`,
      );
    },
  });
}

import { gunzipSync } from 'node:zlib';
import { problemAnswerOf, problemFieldsOf, type ProblemQuery, problemRequest } from '../schemas/problems.js';
import { validate } from '../schemas/validate.js';
import { problemDigestOf } from '../calibration/problem-digest.js';
import { checkLimit, type Limits, overLimit } from '../core/limits.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { compileProblem, statedSizes } from '../core/problem/problem.js';
import { invalid, Refusal, type Warning } from '../core/refusal.js';
import { parseJson } from '../formats/json.js';
import { readProblemFile } from '../formats/problem-file.js';
import { decodeOrGuess, guessedCharset } from '../formats/text.js';
import { problemContent, type ProblemInfo } from '../storage/records.js';
import type { Body, TaskContext } from '../calibration/context.js';

/** The parameters that are for files, and how JSON says the same. */
const IN_JSON = {
  uncertain: 'costMap and knownCosts',
  keepCosts: 'costMap and knownCosts',
  uncertainRows: 'bMap',
  recourse: 'the field recourse',
  sense: 'the field sense',
};

/** A file that was saved gzipped, as opposed to a body that was gzipped for the journey. */
function unzipped(bytes: Uint8Array, limits: Limits): Uint8Array {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: limits.uploadBytes });
  } catch (error) {
    if (error instanceof RangeError) throw overLimit(limits, 'uploadBytes', 'The unzipped file');
    throw invalid(
      'damaged_gzip',
      'body',
      'The file starts as gzip, but is damaged or cut short. Compress it again.',
    );
  }
}

async function readFields(
  text: string,
  mediaType: string,
  query: ProblemQuery,
  limits: Limits,
): Promise<{ fields: ProblemFields; warnings: Warning[] }> {
  const { format = 'json', keepCosts = false } = query;
  if (format !== 'json') return readProblemFile(text, { ...query, format, keepCosts, limits });
  if (mediaType !== 'application/json') {
    throw new Refusal(
      'unsupported-media',
      'format_required',
      'Send the problem as application/json, or say what the file is with ?format=mps or ?format=lp.',
    );
  }
  const path = (Object.keys(IN_JSON) as (keyof typeof IN_JSON)[]).find((name) => query[name] !== undefined);
  if (path !== undefined) {
    throw invalid(
      'not_applicable',
      path,
      `${path} is for MPS and LP files. In JSON, say the same with ${IN_JSON[path]}.`,
    );
  }
  return { fields: problemFieldsOf(validate(problemRequest, parseJson(text, limits)), limits), warnings: [] };
}

export async function readProblem(
  { limits }: TaskContext,
  { body, query }: { body: Body; query: ProblemQuery },
): Promise<{ info: ProblemInfo; content: Uint8Array }> {
  const isFile = (query.format ?? 'json') !== 'json';
  const { text, guessed } = decodeOrGuess(isFile ? unzipped(body.bytes, limits) : body.bytes, body.charset);
  const { fields, warnings } = await readFields(text, body.mediaType, query, limits);
  if (guessed)
    warnings.push(...guessedCharset([...(fields.variableNames ?? []), ...(fields.constraintNames ?? [])]));
  const { variableCount, costCount } = statedSizes(fields);
  checkLimit(limits, 'variables', variableCount ?? 0, 'The problem');
  if (fields.costMap?.rowCount === 0)
    throw invalid('size_mismatch', 'costMap', 'costMap has no rows. Give one per cost.');
  const constraintCount = fields.A?.rowCount ?? 0;
  const fewestCosts = 1 + (fields.AMap?.costs.reduce((last, cost) => Math.max(last, cost), 0) ?? 0);
  checkLimit(limits, 'costs', costCount ?? fewestCosts, 'The problem');
  // A stored problem may leave b for each solve to give.
  compileProblem(
    { b: new Array<number>(constraintCount).fill(0), ...fields },
    costCount ?? fewestCosts,
    limits,
  );
  return {
    info: { variableCount, constraintCount, costCount, digest: problemDigestOf(fields), warnings },
    content: problemContent.encode(fields),
  };
}

export async function showProblem(context: TaskContext, name: string): Promise<string> {
  return JSON.stringify(problemAnswerOf(await context.catalog.problem(name)));
}

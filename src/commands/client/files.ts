import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import { DEFAULT_LIMITS } from '../../core/limits.js';
import { quoted, type Warning } from '../../core/refusal.js';
import { parseJson } from '../../formats/json.js';
import { decodeOrGuess } from '../../formats/text.js';
import type { Connection, RequestOptions } from './connection.js';
import { Failure, misuse } from './failure.js';
import { flagOf, warn } from './terminal.js';

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

export function fileFailure(verb: string, path: string, error: unknown): Failure {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return misuse(`Cannot ${verb} ${JSON.stringify(path)}: ${CAUSES[code] ?? message}.`);
}

/** `-` is standard input. */
export function readBytes(path: string): Promise<Buffer> {
  return (path === '-' ? buffer(process.stdin) : readFile(path)).catch((error: unknown) => {
    throw fileFailure('read', path, error);
  });
}

/** JSON.stringify would send a number that overflowed as null, which the service reads as no bound. */
export function checkFinite(value: unknown, source: string): void {
  if (typeof value === 'number' && !Number.isFinite(value))
    throw misuse(`${source} has a number that is too large. Use smaller units, or null for no bound.`);
  if (typeof value === 'object' && value !== null)
    for (const part of Object.values(value)) checkFinite(part, source);
}

export async function readJsonObject(path: string): Promise<Record<string, unknown>> {
  const subject = JSON.stringify(path);
  const { text, guessed } = decodeOrGuess(await readBytes(path));
  const message = `${subject} is not UTF-8, and was read as Windows-1252. If its names look wrong, save it as UTF-8.`;
  if (guessed) warn([{ code: 'charset_guessed', message }]);
  const value = parseJson(text, DEFAULT_LIMITS, subject);
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw misuse(`${subject} must hold a JSON object.`);
  checkFinite(value, subject);
  return value as Record<string, unknown>;
}

/** A table is sent unchanged, since the service detects its format, charset and delimiter. */
export async function tableBody(path: string): Promise<RequestOptions> {
  const body = await readBytes(path);
  const isGzipped = body[0] === 0x1f && body[1] === 0x8b;
  return { body, mediaType: 'text/csv', ...(isGzipped && { headers: { 'content-encoding': 'gzip' } }) };
}

/** Stores a file under a name made from its content, so that it never replaces what others are using. */
async function upload(
  connection: Connection,
  route: string,
  path: string,
  query: Record<string, unknown>,
): Promise<string> {
  const body = await readBytes(path);
  const hash = createHash('sha256').update(JSON.stringify(query)).update(body).digest('hex');
  const stem = basename(path)
    .split('.')[0]
    .replace(/[^\w-]+/g, '-')
    .replace(/^[_-]+/, '')
    .slice(0, 40);
  const name = `${stem || 'file'}-${hash.slice(0, 12)}`;
  const mediaType = query.format === 'json' ? 'application/json' : 'application/octet-stream';
  const request = { query, body, mediaType };
  try {
    const stored = await connection.json<{ warnings?: Warning[] }>('PUT', [route, name], request);
    warn(stored.warnings ?? []);
  } catch (error) {
    if (!(error instanceof Failure) || error.exit !== 'refused' || error.answer?.status === 401) throw error;
    error.message = `Cannot store ${JSON.stringify(path)}. ${error.message}`;
    if (error.answer?.status !== 403) throw error;
    // A solve key cannot store a file, but may use one that is stored already.
    await connection.text('GET', [route, name]).catch(() => Promise.reject(error));
  }
  return name;
}

function storedName(value: string, flag: string, endings: string): string {
  if (/[\\/]/.test(value))
    throw misuse(`${flag} ${quoted(value)} is no stored name, and a file's name must end in ${endings}.`);
  return value;
}

function checkUnused(flags: Record<string, unknown>, purpose: string): void {
  const flag = Object.keys(flags).find((name) => flags[name] !== undefined);
  if (flag) throw misuse(`${flagOf(flag)} is for ${purpose}. Leave it out.`);
}

export async function modelNameOf(
  connection: Connection,
  model?: string,
  output?: string,
): Promise<string | undefined> {
  if (model !== undefined && /\.onnx$/i.test(model)) return upload(connection, 'models', model, { output });
  checkUnused({ modelOutput: output }, 'a --model that is an ONNX file');
  return model === undefined ? undefined : storedName(model, '--model', '.onnx');
}

export interface ProblemFlags {
  problem?: string;
  uncertain?: string;
  uncertainRows?: string;
  recourse?: string;
  keepCosts?: boolean;
  sense?: string;
}

export function addProblemFlags(command: Command, purpose: string): void {
  command
    .optionsGroup('Problem:')
    .option('-p, --problem <name|file>', `${purpose}: a stored name, or a .mps, .lp or .json file`)
    .option(
      '--uncertain <names>',
      'For MPS and LP: the variables whose cost is predicted, in cost order (default: all, or none with --uncertain-rows)',
    )
    .option('--uncertain-rows <names>', 'For MPS and LP: the rows whose right-hand side is predicted')
    .option(
      '--recourse <names>',
      'For MPS and LP: the variables that are chosen once the real values are known',
    )
    .option(
      '--keep-costs',
      "For MPS and LP: add the predictions to those variables' coefficients, which are otherwise dropped",
    )
    .addOption(
      new Option('--sense <sense>', "For MPS and LP: your model's sense, where the file has lost it").choices(
        ['min', 'max', 'max-negated'],
      ),
    );
}

/** The query with which an MPS or LP file is stored. */
function fileOptionsOf({
  uncertain,
  uncertainRows,
  recourse,
  keepCosts,
  sense,
}: ProblemFlags): Record<string, unknown> {
  return { uncertain, keepCosts, sense, uncertainRows, recourse };
}

export function isReadAsItIs(flags: ProblemFlags): boolean {
  return Object.values(fileOptionsOf(flags)).every((value) => value === undefined);
}

export async function problemNameOf(
  connection: Connection,
  flags: ProblemFlags,
): Promise<string | undefined> {
  const { problem } = flags;
  const format = /\.(mps|lp)(?:\.gz)?$/i.exec(problem ?? '')?.[1].toLowerCase();
  if (problem && format) return upload(connection, 'problems', problem, { format, ...fileOptionsOf(flags) });
  checkUnused(fileOptionsOf(flags), 'a --problem that is an MPS or LP file');
  if (problem === undefined) return undefined;
  if (/\.json$/i.test(problem)) return upload(connection, 'problems', problem, { format: 'json' });
  return storedName(problem, '--problem', '.mps, .lp or .json');
}

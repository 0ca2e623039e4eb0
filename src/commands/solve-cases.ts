import type { SingleBar } from 'cli-progress';
import { counted, quoted, type Warning } from '../core/refusal.js';
import type { CasesAnswer } from '../schemas/cases.js';
import type { ErrorAnswer } from '../schemas/common.js';
import type { SolveAnswer } from '../schemas/solve.js';
import { casesIn } from './client/cases.js';
import type { Result } from './client/command.js';
import type { Connection } from './client/connection.js';
import { type Cell, checkApart, type CsvOutput, openCsv, variableColumns } from './client/csv-output.js';
import { Failure, misuse } from './client/failure.js';
import { QUIET_MILLISECONDS, startBar } from './client/progress.js';
import { tell, warn } from './client/terminal.js';

// `ptc solve --cases`: a table of cases in, a table of decisions out.

export interface CasesOptions {
  path: string;
  columns: Record<string, unknown>;
  /** The fields that all solves share. They override the table's. */
  shared: Record<string, unknown>;
  out?: string;
  record?: boolean;
  isJson: boolean;
  needsCertificate: boolean;
}

type ItemResult = SolveAnswer | { error: ErrorAnswer };

const MAX_BATCH_ITEMS = 256;
const MAX_BATCH_BYTES = 1024 * 1024;
/** Batches grow while they are quicker than this, so that the bar moves with easy cases and with hard ones. */
const BATCH_MILLISECONDS = 500;
const COLUMNS = [
  'status',
  'bound',
  'predictedCost',
  'certificate',
  'certified',
  'calibration',
  'warnings',
  'error',
];

function recordedIds(
  { ids, lines, adaptive }: CasesAnswer,
  { record, columns }: CasesOptions,
): string[] | null {
  if (!(record ?? (columns.idColumn !== undefined || (adaptive && ids !== null)))) return null;
  if (ids === null) throw misuse('--record needs an id for each case. Name their column with --id-column.');
  const firstRows = new Map<string, number>();
  ids.forEach((id, row) => {
    const first = firstRows.get(id) ?? row;
    firstRows.set(id, first);
    if (first === row) return;
    throw misuse(
      `Lines ${lines[first]} and ${lines[row]} both have the id ${quoted(id)}, and one record would replace the other. Make the ids differ, or add --no-record.`,
    );
  });
  return ids;
}

/** The results of each batch in turn. */
async function* solveInBatches(
  connection: Connection,
  shared: object,
  items: object[],
): AsyncGenerator<ItemResult[]> {
  const largest = Math.min(MAX_BATCH_ITEMS, MAX_BATCH_BYTES / JSON.stringify(items[0]).length);
  for (let done = 0, size = 1; done < items.length;) {
    const started = performance.now();
    const body = { ...shared, items: items.slice(done, done + size) };
    const { results } = await connection.json<{ results: ItemResult[] }>('POST', ['solve', 'batch'], {
      body,
    });
    done += body.items.length;
    if (performance.now() - started < BATCH_MILLISECONDS || size < 8)
      size = Math.min(2 * size, Math.ceil(largest));
    yield results;
  }
}

function cellsOf(result: ItemResult): Cell[] {
  if ('error' in result) return ['refused', null, null, null, null, null, null, result.error.detail];
  const { status, bound, predictedCost, certificate, calibration, warnings, x = [] } = result;
  const codes = warnings.map(({ code }) => code).join(' ');
  return [
    status,
    bound,
    predictedCost,
    certificate?.kind,
    certificate?.certified,
    calibration,
    codes,
    null,
    ...x,
  ];
}

const variableCountOf = (result: ItemResult): number => ('error' in result ? 0 : (result.x?.length ?? 0));

/** The header needs the number of variables, so rows wait until a case has an x. */
class DecisionTable {
  private header?: Cell[];
  private written = 0;

  constructor(
    private readonly output: CsvOutput,
    private readonly cases: CasesAnswer,
    private readonly names: string[] | null,
  ) {}

  async catchUp(results: ItemResult[], isLast: boolean): Promise<void> {
    const { ids, lines } = this.cases;
    const fresh = results.slice(this.written);
    if (!this.header) {
      const count = fresh.map(variableCountOf).find(Boolean) ?? this.names?.length;
      if (count === undefined && !isLast) return;
      this.header = [ids ? 'id' : 'line', ...COLUMNS, ...variableColumns(this.names, count ?? 0)];
      await this.output.write([this.header]);
    }
    const { header } = this;
    const rows = fresh.map((result) => {
      const cells = [(ids ?? lines)[this.written++], ...cellsOf(result)];
      return header.map((_, column) => cells[column]);
    });
    await this.output.write(rows);
  }
}

/** Each kind of warning once, since the table has every case's codes. */
function summedWarnings(results: ItemResult[]): Warning[] {
  const byCode = new Map<string, { message: string; count: number }>();
  for (const { code, message } of results.flatMap((result) => ('error' in result ? [] : result.warnings))) {
    const seen = byCode.get(code) ?? { message, count: 0 };
    byCode.set(code, { ...seen, count: seen.count + 1 });
  }
  return Array.from(byCode, ([code, { message, count }]) => ({
    code,
    message: `In ${counted(count, 'case')}, such as: ${message}`,
  }));
}

function failureOf(
  results: ItemResult[],
  { lines }: CasesAnswer,
  needsCertificate: boolean,
): Failure | undefined {
  const reasons = [
    ['refused', 'refused', (result: ItemResult) => 'error' in result && result.error.detail],
    [
      'noDecision',
      'without a decision',
      (result: ItemResult) => 'status' in result && !result.x && `${result.status}.`,
    ],
    [
      'shortfall',
      'with only an estimate',
      (result: ItemResult) =>
        needsCertificate &&
        'status' in result &&
        result.certificate?.kind === 'estimate' &&
        '--certified asks for a certificate.',
    ],
  ] as const;
  for (const [exit, state, causeOf] of reasons) {
    const causes = results.map(causeOf);
    const first = causes.findIndex(Boolean);
    if (first < 0) continue;
    const count = `${causes.filter(Boolean).length} of ${counted(results.length, 'case')} ${state}`;
    // A retry may cure what the service was too busy for.
    const isBusy =
      exit === 'refused' && results.every((one) => !('error' in one) || one.error.status === 503);
    return new Failure(
      isBusy ? 'unavailable' : exit,
      `${count}. The first is on line ${lines[first]}: ${causes[first]}`,
    );
  }
  return undefined;
}

export async function solveCases(connection: Connection, options: CasesOptions): Promise<Result> {
  const { path, columns, shared, out, isJson } = options;
  await checkApart(path, out);
  const { problem } = shared;
  const query = { ...columns, problem: typeof problem === 'string' ? problem : undefined };
  const cases = await casesIn(connection, String(shared.calibration), path, query);
  const ids = recordedIds(cases, options);
  const items = cases.items.map((item, row) => ({
    ...Object.fromEntries(Object.entries(item).filter(([field]) => !(field in shared))),
    id: ids?.[row],
  }));
  const given = shared.variableNames ?? (problem as { variableNames?: unknown } | undefined)?.variableNames;
  const names = Array.isArray(given) ? given.map(String) : cases.variableNames;

  const isPrinted = out === undefined || out === '-';
  const output = isJson && isPrinted ? null : await openCsv(out);
  const table = output && new DecisionTable(output, cases, names);
  const results: ItemResult[] = [];
  const started = performance.now();
  let bar: SingleBar | undefined;
  try {
    for await (const batch of solveInBatches(
      connection,
      { ...shared, calibration: cases.calibration },
      items,
    )) {
      results.push(...batch);
      await table?.catchUp(results, false);
      // Rows that go to the terminal show the progress themselves.
      if (performance.now() - started > QUIET_MILLISECONDS && !(table && isPrinted && process.stdout.isTTY))
        bar ??= await startBar(items.length, '{value} of {total} cases, {eta_formatted} left');
      bar?.update(results.length);
    }
  } catch (error) {
    if (error instanceof Failure && results.length > 0)
      error.message = `Stopped after ${results.length} of ${counted(items.length, 'case')}. ${error.message}`;
    throw error;
  } finally {
    bar?.stop();
    if (results.length > 0) await table?.catchUp(results, true);
    await output?.close();
  }

  if (!isJson) {
    warn(summedWarnings(results));
    // Outcomes that came without their ids would count as other cases.
    const column = columns.idColumn === undefined ? '' : ` Give ptc observe the same --id-column.`;
    tell(
      `${cases.calibration} answered ${counted(results.length, 'case')}${ids ? ', recorded by id' : ''}.${ids ? column : ''}`,
    );
  }
  return { answer: { results }, lines: [], failure: failureOf(results, cases, options.needsCertificate) };
}

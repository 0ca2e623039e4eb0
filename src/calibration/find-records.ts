// Which recorded decisions, of which versions, the rows of a report are the outcomes of.
import { UNCOUNTED } from '../core/monitor/monitor.js';
import { counted, invalid, quoted, type Warning } from '../core/refusal.js';
import { rowOf } from '../core/table.js';
import { decisionBasis } from '../storage/decisions/records.js';
import type { Observed } from '../storage/observations.js';
import { hashOf } from '../storage/recent-keys.js';
import type { ObservationRequest } from '../schemas/outcomes.js';
import type { LoadedCalibration, TaskContext } from './context.js';
import { realCostsOf } from './known-cases.js';
import { type FoundDecision, recordedOutcome } from './recorded-outcomes.js';
import { checkCount, linesOfCase, onLine, outcomesOf, type RowsRead } from './rows.js';

const LOOKUPS_PER_READ = 500;
/** A realised cost that is further than this from that of the recorded x, relative to it, is not merely rounded. */
const OTHER_COST = 0.01;

/** A version that a report reaches, with the rows as it names their columns. */
export interface Reached {
  calibration: LoadedCalibration;
  rows: RowsRead<ObservationRequest>;
  batch: Observed[];
}

export interface Matches {
  /** The rows that each version has a record of. */
  rowsOf: Map<string, Set<number>>;
  warnings: Warning[];
}

type Match = FoundDecision & { version: string };

/** A realised cost is that of one x, and a residual is from one prediction. */
const RELATIVE_TO = {
  realised: { noun: 'x', of: ({ basis }: Match) => basis.chosen?.x },
  residuals: { noun: 'prediction', of: ({ basis }: Match) => basis.instance.prediction },
};

/** The records that such an outcome is about: the only one, or those like that of the version which was active. */
function actedOn(matches: Match[], field: keyof typeof RELATIVE_TO, row: number): Match[] {
  const { noun, of } = RELATIVE_TO[field];
  const active = matches.filter(({ basis }) => basis.wasActive);
  const candidates = active.length > 0 ? active : matches;
  const isAlike = (match: Match): boolean => {
    const [own, first] = [of(match), of(candidates[0])];
    return own?.length === first?.length && (own ?? []).every((value, place) => value === first?.[place]);
  };
  if (candidates.every(isAlike)) return matches.filter(isAlike);
  const versions = candidates.map(({ version }) => version);
  const message = `${versions.join(' and ')} each recorded ${quoted(matches[0].body.id)} with its own ${noun}, and ${field}[${row}] can be for only one. Send costs, or report to one version, such as ${versions[0]}.`;
  throw invalid('ambiguous_decision', `${field}[${row}]`, message);
}

function reportedIn(
  { calibration: { content, version }, rows: { request } }: Reached,
  found: Match,
  row: number,
): Float64Array | number {
  if (request.realised && !request.costs && !request.residuals) return request.realised[row];
  const { path, table } = outcomesOf(request);
  checkCount(table.columnCount, `${path}[0]`, content.costCount, version.id);
  const { predictions } = request;
  if (predictions) checkCount(predictions.columnCount, 'predictions[0]', content.costCount, version.id);
  const prediction = predictions ? rowOf(predictions, row) : found.basis.instance.prediction;
  return realCostsOf(
    content,
    path,
    rowOf(table, row),
    prediction,
    Boolean(predictions) || found.basis.isWhatIf,
  );
}

/** Adds each recorded decision's outcome to the batch of its version, which `reach` loads when it is first needed. */
export async function judgeRecorded(
  context: TaskContext,
  addressed: string,
  versions: string[],
  { ids = [], costs, residuals, predictions, realised }: ObservationRequest,
  reach: (version: string) => Promise<Reached>,
): Promise<Matches> {
  const rowsOf = new Map(versions.map((version) => [version, new Set<number>()]));
  const [passedOver, differing] = [new Set<string>(), [] as string[]];

  async function judgeRow(row: number, matches: Match[]): Promise<void> {
    for (const { version } of matches) rowsOf.get(version)?.add(row);
    const isAbsolute = Boolean(costs ?? (residuals && predictions));
    const taken = isAbsolute ? matches : actedOn(matches, residuals ? 'residuals' : 'realised', row);
    for (const match of matches) {
      if (!taken.includes(match)) {
        if (!match.entry.outcome) passedOver.add(match.version);
        continue;
      }
      const reached = await reach(match.version);
      const judging = async (): Promise<Observed> =>
        recordedOutcome(context, reached.calibration.content, match, reportedIn(reached, match, row), row);
      const observed = await onLine(linesOfCase(reached.rows.csv, row), judging());
      // A shadow hears of such outcomes only on the days when it agrees, which are no fair test of its certificate.
      if (!isAbsolute && !match.basis.wasActive && match.version !== addressed && !match.basis.adaptive)
        observed.outcome = UNCOUNTED;
      reached.batch.push(observed);
      const own = observed.settlement?.outcome.realised ?? NaN;
      const isActedOn = match.basis.wasActive || matches.length === 1;
      if (realised && isActedOn && Math.abs(realised[row] - own) > OTHER_COST * Math.max(1, Math.abs(own)))
        differing.push(`${quoted(ids[row])}, where realised is ${realised[row]} and the costs give ${own}`);
    }
  }

  const step = Math.ceil(LOOKUPS_PER_READ / Math.max(1, versions.length));
  for (let first = 0; first < ids.length && versions.length > 0; first += step) {
    const hashes = ids.slice(first, first + step).map(hashOf);
    const found = await context.catalog.decisions(
      hashes.flatMap((hash) => versions.map((version): [string, Buffer] => [version, hash])),
    );
    for (const index of hashes.keys()) {
      const matches = versions.flatMap((version, place) => {
        const stored = found[index * versions.length + place];
        return stored ? { ...stored, version, basis: decisionBasis.decode(stored.body.basis) } : [];
      });
      if (matches.length > 0) await judgeRow(first + index, matches);
    }
  }

  const warnings: Warning[] = [];
  if (passedOver.size > 0) {
    warnings.push({
      code: 'other_decision',
      message: `${[...passedOver].join(', ')} recorded some of these ids with another ${residuals ? 'prediction' : 'x'} than the one that was acted on, so these outcomes are not theirs, and they stay pending. Send costs to judge every version.`,
    });
  }
  if (differing.length > 0) {
    warnings.push({
      code: 'realised_differs',
      message: `In ${counted(differing.length, 'row')}, realised is not what the recorded x comes to at the costs, and the costs were used. The first is ${differing[0]}.`,
    });
  }
  return { rowsOf, warnings };
}

// Answers are built from stored records field by field, so that either can gain a field without the other.
import type { CalibrationAnswer } from '../schemas/calibrations.js';
import { errorAnswerOf } from '../schemas/common.js';
import type { JobAnswer } from '../schemas/jobs.js';
import type { ModelAnswer } from '../schemas/models.js';
import type { ProblemSummary } from '../schemas/problems.js';
import { tallyOf } from '../storage/decisions/ledger.js';
import type { StoredDecision } from '../storage/decisions/records.js';
import { skipUnreadable } from '../storage/failures.js';
import type { Job } from '../storage/jobs/queue.js';
import type { Named } from '../storage/named.js';
import type { Page } from '../storage/pages.js';
import * as records from '../storage/records.js';
import type { Services } from './services.js';

export function modelAnswerOf({ name, digest, info }: Named<records.ModelInfo>): ModelAnswer {
  return { name, digest, output: info.output, featureCount: info.featureCount, costCount: info.costCount };
}

export function problemSummaryOf({ name, info }: Named<records.ProblemInfo>): ProblemSummary {
  const { variableCount, constraintCount, costCount, digest = null, warnings } = info;
  return { name, variableCount, constraintCount, costCount, digest, warnings };
}

export function calibrationAnswerOf(version: records.Version): CalibrationAnswer {
  return snapshotAnswerOf(records.snapshotOf(version));
}

/** The same, with the counts that adaptive versions have reached by now. */
export async function currentAnswersOf(
  { decisions }: Pick<Services, 'decisions'>,
  versions: records.Version[],
): Promise<CalibrationAnswer[]> {
  const answers = versions.map(calibrationAnswerOf);
  const adaptive = answers.filter((answer) => answer.adaptive);
  const ledgers = adaptive.length > 0 ? await decisions.ledgers(adaptive.map(({ id }) => id)) : [];
  adaptive.forEach((answer, index) => {
    const ledger = ledgers[index];
    answer.certificate &&= { ...answer.certificate, ...tallyOf(ledger) };
    answer.groups &&= answer.groups.map((group, place) => ({
      ...group,
      certificate: { ...group.certificate, ...tallyOf(ledger, place) },
    }));
  });
  return answers;
}

/** A version whose counts cannot be read is skipped, like one whose record cannot. */
export async function currentPageOf(
  services: Pick<Services, 'decisions'>,
  page: Page<records.Version>,
): Promise<Page<CalibrationAnswer>> {
  const answers = await Promise.all(
    page.items.map((version) => currentAnswersOf(services, [version]).catch(skipUnreadable)),
  );
  const items = answers.flatMap((answer) => answer ?? []);
  const skipped = (page.skipped ?? 0) + page.items.length - items.length;
  return { items, next: page.next, ...(skipped > 0 && { skipped }) };
}

/** Joined as text, so that a large x is not parsed only to be written again. */
export function decisionJsonOf({ entry: { outcome, isCounted }, body }: StoredDecision): string {
  const rest = JSON.stringify({
    createdAt: body.createdAt,
    problemDigest: body.problemDigest,
    counted: isCounted,
    outcome: outcome && {
      realised: outcome.realised,
      held: outcome.held,
      constraintsHeld: outcome.constraintsHeld,
      reportedAt: outcome.reportedAt,
    },
  });
  return `${body.answer.slice(0, -1)},"inputs":${body.inputs},${rest.slice(1)}`;
}

export function jobAnswerOf({ id, status, progress, result, error, createdAt }: Job): JobAnswer {
  const calibration = result === null ? null : snapshotAnswerOf(records.versionSnapshot.check(result));
  return { id, status, progress, createdAt, result: calibration, error: error && errorAnswerOf(error) };
}

function snapshotAnswerOf(stored: records.VersionSnapshot): CalibrationAnswer {
  return {
    id: stored.id,
    name: stored.name,
    version: stored.version,
    active: stored.active,
    alarm: stored.alarm,
    createdAt: stored.createdAt,
    method: stored.method,
    adaptive: stored.adaptive ?? false,
    coverage: stored.coverage,
    model: stored.model,
    featureCount: stored.featureCount,
    costCount: stored.costCount,
    rowCount: stored.rowCount,
    featureNames: stored.featureNames,
    costNames: stored.costNames,
    perItem: stored.layout?.perItem ?? false,
    allowMissing: stored.layout?.allowMissing ?? false,
    textFeatures: stored.layout?.textFeatures ?? [],
    eta: stored.eta,
    certificate: stored.certificate,
    groups: stored.groups,
    scale: stored.scale,
    splitSizes: stored.splitSizes,
    kernel: stored.kernel,
    radius: stored.radius,
    policy: stored.policy,
    warnings: stored.warnings,
  };
}

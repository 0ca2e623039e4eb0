/** The layout of the store, which is part of the stored format. An `id` is `name@version`. */
export const keys = {
  blob: (digest: string): string => `blobs/${digest}`,
  blobUses: (digest: string): string => `blob-uses/${digest}`,
  model: (name: string): string => `models/${name}`,
  problem: (name: string): string => `problems/${name}`,
  calibrationName: (name: string): string => `calibration-names/${name}`,
  /** Padded, so that byte order is version order. */
  calibration: (name: string, version: number): string =>
    `calibrations/${name}@${String(version).padStart(10, '0')}`,
  /** The prefix of one name's versions, or of all versions. */
  calibrations: (name?: string): string => (name === undefined ? 'calibrations/' : `calibrations/${name}@`),
  idempotency: (keyHash: string): string => `idempotency/${keyHash}`,
  /** Present while the version's drift alarm is raised. */
  alarm: (id: string): string => `alarms/${id}`,
  monitor: (id: string): string => `monitors/${id}`,
  /** The prefix of all else that is kept about a version's observations. */
  observations: (id: string): string => `observations/${id}/`,
  observedIds: (id: string): string => `${keys.observations(id)}ids/`,
  /** The prefix of a version's recorded decisions. */
  decisions: (id: string): string => `decisions/${id}/`,
  /** The prefix of their counts, and of what an adaptive version has learnt from them. */
  ledger: (id: string): string => `ledgers/${id}/`,
  job: (jobId: string): string => `jobs/${jobId}`,
  jobPayload: (jobId: string): string => `job-payloads/${jobId}`,
  jobIdempotency: (keyHash: string): string => `job-idempotency/${keyHash}`,
  /** Present while the job has that status, so that unfinished jobs can be listed. */
  openJob: (status: 'queued' | 'running', jobId: string): string => `job-${status}/${jobId}`,
  /** Changed by every submission, so that concurrent ones check the queue's length one at a time. */
  lastJob: 'job-last',
};

/** The prefixes of what a version gathers after its fit; with no id, of what all versions do. */
export function gatheredPrefixes(id = ''): string[] {
  return [keys.observations, keys.decisions, keys.ledger].map((prefixOf) => prefixOf(id).replace('//', '/'));
}

/** Jobs are work in hand, which a backup leaves out. */
export function isJobKey(key: string): boolean {
  return key.startsWith('jobs/') || key.startsWith('job-');
}

export type Change =
  | `${'model' | 'problem' | 'version'}_${'stored' | 'deleted'}`
  | 'version_activated'
  | 'alarm_raised'
  | 'alarm_cleared'
  | 'observations_cleared'
  | 'job_submitted'
  | 'job_cancelled';

/** Notes what was changed, by its checked name or its id. `details` says by whom or why. */
export type ChangeLog = (change: Change, target: string, details?: Record<string, unknown>) => void;

export function changeLogOn(
  log: { info(fields: object, message: string): void },
  by: object = {},
): ChangeLog {
  return (change, target, details) => log.info({ change, target, ...by, ...details }, 'change');
}

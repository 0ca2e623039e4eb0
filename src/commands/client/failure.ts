import type { ErrorAnswer } from '../../schemas/common.js';

/** How a command that talks to a service can end. */
export const EXITS = {
  fault: { code: 1, meaning: 'A fault in the service, or in ptc' },
  usage: { code: 2, meaning: 'A wrong flag, or a local file that cannot be used' },
  refused: { code: 3, meaning: 'The service refused the request or the key' },
  unavailable: { code: 4, meaning: 'The service is out of reach or busy; a retry may work' },
  noDecision: { code: 5, meaning: 'No decision: infeasible, unbounded, out of time or failed' },
  shortfall: { code: 6, meaning: 'The answer falls short of --certified or --at-least' },
  cancelled: { code: 130, meaning: 'The fit was cancelled' },
} as const;

export type Exit = keyof typeof EXITS;

export class Failure extends Error {
  constructor(
    readonly exit: Exit,
    message: string,
    /** The service's own error, where it gave one. */
    readonly answer?: ErrorAnswer,
    /** The refusal behind it, from the service or from reading a file here. */
    readonly refusal: Pick<ErrorAnswer, 'code' | 'errors'> | undefined = answer,
  ) {
    super(message);
  }
}

export const misuse = (message: string): Failure => new Failure('usage', message);

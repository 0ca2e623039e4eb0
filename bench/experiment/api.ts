import { call } from '../../scripts/harness/http.js';
import type { CalibrationAnswer, SetAnswer } from '../../src/schemas/calibrations.js';
import type { SolveAnswer } from '../../src/schemas/solve.js';

export type Rows = number[][];
export type Fields = Record<string, unknown>;

export interface Decision {
  x: number[];
  bound: number;
}

const BATCH_SIZE = 100;
/** Far more seconds than any solve needs, so that a busy machine changes no figure. */
const PATIENT = { timeLimit: 120 };

/** An experiment never averages over a case that went unsolved. */
function decisionOf(answer: SolveAnswer): Decision {
  const { status, x, bound } = answer;
  if (status === 'optimal' && x && bound !== undefined) return { x, bound };
  throw new Error(`A solve did not end optimal: ${JSON.stringify(answer).slice(0, 500)}`);
}

/** The routes that the experiments use. Any answer but a success throws. */
export class Api {
  constructor(private readonly url: string) {}

  /** A string is sent as CSV, bytes as they are, and anything else as JSON. */
  send<Answer>(request: string, body?: Fields | string | Uint8Array): Promise<Answer> {
    const headers = typeof body === 'string' ? { 'content-type': 'text/csv' } : undefined;
    return call(this.url, request, body, { headers });
  }

  async predict(model: string, z: Rows): Promise<Rows> {
    return (await this.send<{ predictions: Rows }>(`POST /models/${model}/predict`, { z })).predictions;
  }

  calibrate(request: Fields): Promise<CalibrationAnswer> {
    return this.send('POST /calibrations', request);
  }

  async sets(calibration: string, cases: Fields[]): Promise<SetAnswer[]> {
    const sets = [];
    for (const one of cases)
      sets.push(await this.send<SetAnswer>(`POST /calibrations/${calibration}/set`, one));
    return sets;
  }

  async solve(request: Fields): Promise<Decision> {
    return decisionOf(await this.send('POST /solve', { ...PATIENT, ...request }));
  }

  async solveAll(shared: Fields, items: Fields[]): Promise<Decision[]> {
    const decisions = [];
    for (let first = 0; first < items.length; first += BATCH_SIZE) {
      const { results } = await this.send<{ results: SolveAnswer[] }>('POST /solve/batch', {
        ...PATIENT,
        ...shared,
        items: items.slice(first, first + BATCH_SIZE),
      });
      decisions.push(...results.map(decisionOf));
    }
    return decisions;
  }

  /** Trusts each prediction, by way of a calibration that has never seen an error and so has η = 0. */
  async solveTrusting(problem: Fields, predictions: Rows): Promise<Decision[]> {
    const { id } = await this.calibrate({
      coverage: 0.5,
      scale: { kind: 'fixed', value: 1 },
      residuals: [predictions[0].map(() => 0)],
    });
    return this.solveAll(
      { calibration: id, problem },
      predictions.map((prediction) => ({ prediction })),
    );
  }
}

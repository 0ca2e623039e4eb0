import { isDeepStrictEqual } from 'node:util';
import type { Limits } from '../core/limits.js';
import type { ProblemFields } from '../core/problem/fields.js';
import { compileProblem, entryCountOf, type Problem } from '../core/problem/problem.js';

const MOST_RECENT = 6;
const MOST_RECENT_ENTRIES = 50_000;

/** Problems ready to solve. Solvers keep their set-up with each, so meeting one again saves most of a small solve. */
export class CompiledProblems {
  /** Stored fields are the same object from request to request. */
  private readonly byIdentity = new WeakMap<ProblemFields, Problem>();
  /** Callers who send the problem itself mostly send the same few. */
  private readonly recent: { fields: ProblemFields; problem: Problem }[] = [];

  constructor(private readonly limits: Limits) {}

  get(fields: ProblemFields, costCount: number): Problem {
    const known = this.byIdentity.get(fields);
    if (known?.costCount === costCount) return known;
    const problem = this.byValue(fields, costCount);
    this.byIdentity.set(fields, problem);
    return problem;
  }

  private byValue(fields: ProblemFields, costCount: number): Problem {
    const { recent } = this;
    const place = recent.findIndex(
      (entry) => entry.problem.costCount === costCount && isDeepStrictEqual(entry.fields, fields),
    );
    const problem =
      place < 0 ? compileProblem(fields, costCount, this.limits) : recent.splice(place, 1)[0].problem;
    if (entryCountOf(problem) <= MOST_RECENT_ENTRIES && recent.unshift({ fields, problem }) > MOST_RECENT)
      recent.pop();
    return problem;
  }
}

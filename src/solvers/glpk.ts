import type { GLPK, LP } from 'glpk.js/node';
import type { LinearProgram } from '../core/problem/program.js';
import { isOptimal } from './optimality.js';
import { type Budget, type Found, secondsLeft } from './outcome.js';

/** GLPK's time limit, unless the solve must be repeatable. HiGHS gets the rest of the time. */
const MAX_SECONDS = 0.25;

let loading: Promise<GLPK> | undefined;

function boundsOf(glpk: GLPK, lower: number, upper: number): { type: number; lb: number; ub: number } {
  if (lower === -Infinity) {
    return upper === Infinity ? { type: glpk.GLP_FR, lb: 0, ub: 0 } : { type: glpk.GLP_UP, lb: 0, ub: upper };
  }
  if (upper === Infinity) return { type: glpk.GLP_LO, lb: lower, ub: 0 };
  return { type: lower === upper ? glpk.GLP_FX : glpk.GLP_DB, lb: lower, ub: upper };
}

function modelOf(glpk: GLPK, program: LinearProgram): LP {
  const { rowStarts, columns, values, rowCount } = program.matrix;
  const model = {
    name: '',
    objective: { direction: glpk.GLP_MIN, name: '', vars: [] as LP['objective']['vars'] },
    subjectTo: [] as LP['subjectTo'],
    bounds: [] as NonNullable<LP['bounds']>,
    generals: [] as string[],
  };
  program.costs.forEach((coef, column) => {
    const name = String(column);
    model.objective.vars.push({ name, coef });
    model.bounds.push({ name, ...boundsOf(glpk, program.lower[column], program.upper[column]) });
    if (program.integer?.[column]) model.generals.push(name);
  });
  // GLPK has no objective constant, and its relative gap must count ours.
  model.objective.vars.push({ name: 'one', coef: program.integer === null ? 0 : program.offset });
  model.bounds.push({ name: 'one', ...boundsOf(glpk, 1, 1) });
  for (let row = 0; row < rowCount; row++) {
    const vars = [];
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      vars.push({ name: String(columns[entry]), coef: values[entry] });
    }
    const bnds = boundsOf(glpk, program.rowLower[row], program.rowUpper[row]);
    model.subjectTo.push({ name: String(row), vars, bnds });
  }
  return model;
}

/** GLPK's point, if it has one. Its dual bound is −∞ unless the search finished, or the duals prove an LP's optimum. */
export async function solveOnGlpk(program: LinearProgram, budget: Budget): Promise<Found | null> {
  const { gap, repeatable } = budget;
  const seconds = repeatable ? secondsLeft(budget) : Math.min(secondsLeft(budget) / 4, MAX_SECONDS);
  const glpk = await (loading ??= import('glpk.js/node').then((module) => module.default()));
  const isInteger = program.integer !== null;
  const milliseconds = Math.max(1, Math.floor(seconds * 1000));
  const started = performance.now();
  let result;
  try {
    // An integer search needs the presolver. An LP is safer without: it drops bounds within 1e-3 of one another.
    const options = { msglev: glpk.GLP_MSG_OFF, presol: isInteger, tmlim: milliseconds / 1000, mipgap: gap };
    result = glpk.solve(modelOf(glpk, program), options).result;
  } catch {
    // After an abort the instance's memory cannot be trusted.
    loading = undefined;
    return null;
  }
  const { status, vars, z, dual = {} } = result;
  if (status !== glpk.GLP_OPT && status !== glpk.GLP_FEAS) return null;
  const x = program.costs.map((_, column) => vars[column]);
  if (!isInteger) {
    const rowPrices = program.rowLower.map((_, row) => dual[row]);
    const proven = status === glpk.GLP_OPT && isOptimal(program, x, rowPrices);
    return { status: 'found', x, dualBound: proven ? z + program.offset : -Infinity };
  }
  if (status === glpk.GLP_OPT) return { status: 'found', x, dualBound: z };
  // GLPK reports reaching the gap and running out of time alike; only the clock tells them apart.
  const reachedGap = gap > 0 && performance.now() - started < 0.9 * milliseconds - 2;
  return { status: 'found', x, dualBound: reachedGap ? z - gap * Math.abs(z) : -Infinity };
}

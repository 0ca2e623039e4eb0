/** How a tool departs from the usual reading of the format. A file from an unknown tool is read as written. */
export interface Writer {
  name: string;
  /** How it writes a maximisation: with no sense (`unmarked`), as the minimisation of its negative, or either way. */
  maximisation?: 'unmarked' | 'negated' | 'either';
  /** Whether it leaves out the objective's constant, or else negates it when it negates the coefficients. */
  constant?: 'dropped' | 'never negated' | 'sometimes negated';
}

/** What tells one tool's file from another's. */
interface Marks {
  /** The comments before the data, one a line. */
  header: string;
  objectiveName: string | undefined;
  boundSetName?: string;
}

/** GLPK's name for an objective that is not one of the model's rows. GLPK writes the constant only for such an objective. */
export const GLPK_OBJECTIVE = 'R0000000';

const CBC: Writer = { name: 'Python-MIP or CBC', constant: 'dropped' };
const PULP: Writer = { name: 'PuLP', constant: 'dropped' };

export function hasGlpkHeader(header: string): boolean {
  return /^\*\s*Non-zeros:.*\n\*\s*Format:\s*(Free|Fixed) MPS$/im.test(header);
}

export function mpsWriter({ header, objectiveName, boundSetName }: Marks): Writer | undefined {
  if (objectiveName === GLPK_OBJECTIVE) return { name: 'GLPK', maximisation: 'unmarked' };
  if (hasGlpkHeader(header)) return { name: 'GLPK', maximisation: 'unmarked', constant: 'dropped' };
  if (/^\*\s*ENCODING=/im.test(header))
    return { name: 'CPLEX', maximisation: 'negated', constant: 'never negated' };
  if (/^\*\s*Max problem is converted into Min/im.test(header))
    return { name: 'Gurobi', maximisation: 'negated', constant: 'sometimes negated' };
  if (/^\*\s*SENSE:/im.test(header)) return PULP;
  // Python-MIP keeps the signs, but other programs that write through CBC may negate them.
  if (objectiveName === 'OBJROW') return { ...CBC, maximisation: 'either' };
  if (objectiveName === 'OBJ' && boundSetName === 'bounds')
    return { name: 'JuMP', maximisation: 'negated', constant: 'sometimes negated' };
  return undefined;
}

export function lpWriter({ header, objectiveName }: Marks): Writer | undefined {
  if (objectiveName === 'OBJROW') return { ...CBC, maximisation: 'negated' };
  // PuLP starts with the problem's name, which has no spaces. GLPK and Pyomo put words before it.
  return /^\\\* \S+ \*\\$/.test(header) ? PULP : undefined;
}

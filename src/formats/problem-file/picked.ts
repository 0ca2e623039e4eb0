// The variables and rows of a file that a request picks by name.
import type { ProblemFields } from '../../core/problem/fields.js';
import { invalid, quoted, Refusal } from '../../core/refusal.js';
import { patternsByMatch } from '../names.js';

/** The indices in the order picked, each with its pattern. */
export type Picked = Map<number, string>;

export type FileNames = Pick<ProblemFields, 'variableNames' | 'constraintNames'>;

/** Indexed names such as `ship[1,2]` hold commas, which must not separate patterns. */
function splitOutsideBrackets(patterns: string): string[] {
  const parts = [''];
  let depth = 0;
  for (const character of patterns) {
    if ('[('.includes(character)) depth++;
    if ('])'.includes(character) && depth > 0) depth--;
    if (character === ',' && depth === 0) parts.push('');
    else parts[parts.length - 1] += character;
  }
  return parts;
}

function hasMatch(pattern: string, names: string[]): boolean {
  try {
    return patternsByMatch(pattern, names, '', splitOutsideBrackets).size > 0;
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}

/** `advice` is for a pattern that matches none of `names`, and some of `others`. */
function pick(patterns: string, path: string, names: string[], others: string[], advice: string): Picked {
  const misplaced = hasMatch(patterns, names)
    ? undefined
    : splitOutsideBrackets(patterns).find(
        (pattern) => !hasMatch(pattern, names) && hasMatch(pattern, others),
      );
  if (misplaced !== undefined)
    throw invalid('no_such_name', path, `${path} has ${quoted(misplaced)}, which matches only ${advice}`);
  if (names.length === 0)
    throw invalid('no_such_name', path, `${path} is given, but the file has no rows. Leave it out.`);
  return patternsByMatch(patterns, names, path, splitOutsideBrackets);
}

export function pickVariables(
  patterns: string,
  path: 'uncertain' | 'recourse',
  { variableNames = [], constraintNames = [] }: FileNames,
): Picked {
  const cure =
    path === 'uncertain'
      ? 'To predict their right-hand sides, such as a demand, use ?uncertainRows='
      : 'Name the variables that are chosen afterwards, such as a shortage';
  return pick(patterns, path, variableNames, constraintNames, `rows. ${cure}.`);
}

export function pickRows(patterns: string, { variableNames = [], constraintNames = [] }: FileNames): Picked {
  const advice = 'variables. Name rows, or to predict the costs of those variables, use ?uncertain=.';
  return pick(patterns, 'uncertainRows', constraintNames, variableNames, advice);
}

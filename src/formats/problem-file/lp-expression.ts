import { quoted } from '../../core/refusal.js';
import type { Draft, Variable } from './draft.js';
import type { Token, Tokens } from './lp-tokens.js';
import { isInfinity, malformed, readCoefficient, readLimit, unsupported } from './source.js';

interface Expression {
  /** The terms of one variable are summed. */
  terms: Map<Variable, number>;
  constant: number;
}

/** A sum of terms, which may be empty and may run over several lines. */
export function readExpression(tokens: Tokens, draft: Draft): Expression {
  const expression: Expression = { terms: new Map(), constant: 0 };
  for (let isFirst = true; ; isFirst = false) {
    const { kind } = tokens.peek();
    if (kind !== 'sign' && kind !== 'number' && kind !== 'name') return expression;
    if (kind !== 'sign' && !isFirst) {
      const hint = kind === 'number' ? ' (a name cannot start with a digit)' : '';
      throw unexpected(tokens.peek(), `+, - or a relation${hint}`);
    }
    const sign = readSign(tokens);
    const number = tokens.take('number');
    const factor = sign * (number ? readCoefficient(number.text, number.line) : 1);
    const mustHaveName = !number || tokens.take('times');
    if (!mustHaveName && tokens.peek().kind !== 'name') {
      expression.constant += factor;
      continue;
    }
    const variable = readVariable(tokens, draft);
    expression.terms.set(variable, (expression.terms.get(variable) ?? 0) + factor);
    if (tokens.take('times')) {
      if (tokens.peek().kind === 'name') throw unsupported(tokens.peek().line, 'quadratic terms');
      throw malformed(tokens.peek().line, `write the coefficient before ${quoted(variable.name)}.`);
    }
  }
}

export function readVariable(tokens: Tokens, draft: Draft): Variable {
  const token = tokens.next();
  if (token.kind !== 'name') throw unexpected(token, 'a variable');
  if (isInfinity(token.text) || /^nan$/i.test(token.text)) {
    throw malformed(token.line, `${quoted(token.text)} is neither a finite number nor allowed as a name.`);
  }
  return draft.variable(token.text, token.line);
}

/** A signed number, which may be infinite. */
export function readConstant(tokens: Tokens): { value: number; line: number } {
  const sign = readSign(tokens);
  const token = tokens.next();
  if (!isConstant(token)) throw unexpected(token, 'a number (variables go on the left)');
  return { value: sign * readLimit(token.text, token.line), line: token.line };
}

/** Whether a number and a relation come next, as in `-5 <= x`. */
export function startsWithLimit(tokens: Tokens): boolean {
  // There may be two signs, since some tools write negative zero as `+-0.0`.
  let signs = 0;
  while (signs < 2 && tokens.peek(signs).kind === 'sign') signs++;
  return isConstant(tokens.peek(signs)) && tokens.peek(signs + 1).kind === 'relation';
}

export function unexpected({ kind, text, line }: Token, expected: string): Error {
  if (kind === 'eof') return cutShort(line);
  const found = kind === 'heading' ? 'the next section' : quoted(kind === 'label' ? `${text}:` : text);
  return malformed(line, `expected ${expected}, but found ${found}.`);
}

export function cutShort(line: number): Error {
  return malformed(line, 'the file stops without End, so it may be cut short. Send all of it.');
}

function isConstant({ kind, text }: Token): boolean {
  return kind === 'number' || (kind === 'name' && isInfinity(text));
}

function readSign(tokens: Tokens): number {
  let sign = 1;
  while (tokens.peek().kind === 'sign') if (tokens.next().text === '-') sign = -sign;
  return sign;
}

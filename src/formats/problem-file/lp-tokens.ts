import { quoted } from '../../core/refusal.js';
import { linesOf, malformed, unsupported, type Line } from './source.js';

/** Longer headings come before those that they start with. */
const HEADINGS = {
  min: /^minimi[sz]e|^minimum|^min/i,
  max: /^maximi[sz]e|^maximum|^max/i,
  constraints: /^subject\s+to|^such\s+that|^s\.t\.?|^st\.?/i,
  'more constraints': /^lazy\s+constraints(\s+\d$)?|^user\s+cuts/i,
  bounds: /^bounds?/i,
  'general constraints': /^general\s+constraints?|^gencons/i,
  integers: /^generals?|^gen|^integers?|^int/i,
  binaries: /^binary|^binaries|^bin/i,
  'semi-continuous variables': /^semi-continuous|^semi-integer|^semis?/i,
  'SOS constraints': /^sos[12]?/i,
  'piecewise-linear terms': /^pwl(obj)?/i,
  'several scenarios': /^scenario/i,
  end: /^end/i,
};

export type Section = keyof typeof HEADINGS;

export interface Token {
  /** A label is a name before a colon. The last token of a file is `eof`. */
  kind: 'heading' | 'label' | 'name' | 'number' | 'sign' | 'relation' | 'times' | 'eof';
  /** For a heading, its `Section`. */
  text: string;
  line: number;
}

const MAX_NAME_LENGTH = 1000;
const NUMBER = /(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?/iy;
const RELATION = /<=?|>=?|=[<>=]?/y;
/** An index in brackets may hold what would otherwise be an operator, as in `flow[a-b]`. */
const NAME = new RegExp(
  String.raw`(?![\d.,;/()[\]])(?:\[[^\s[\]]{0,255}\]|\([^\s()]{0,255}\)|[^\s\p{Cc}\p{Pd}+*^<>=:[\]]){1,${MAX_NAME_LENGTH + 1}}`,
  'uy',
);
const SPACE = /\s*/y;

/** The tokens of an LP file, made as they are asked for. */
export class Tokens {
  /** The `\* … *\` comments passed so far, in which some tools put facts about the problem. */
  readonly comments: Line[] = [];
  private readonly source: Iterator<Token, Token>;
  private readonly ahead: Token[] = [];
  private headingIndent?: number;

  constructor(
    text: string,
    private readonly isVariable: (name: string) => boolean,
  ) {
    this.source = this.scan(text);
  }

  peek(offset = 0): Token {
    while (this.ahead.length <= offset && this.ahead.at(-1)?.kind !== 'eof')
      this.ahead.push(this.source.next().value);
    return this.ahead[Math.min(offset, this.ahead.length - 1)];
  }

  next(): Token {
    const token = this.peek();
    if (token.kind !== 'eof') this.ahead.shift();
    return token;
  }

  /** The next token, taken only if it is of this kind. */
  take(kind: Token['kind']): Token | undefined {
    return this.peek().kind === kind ? this.next() : undefined;
  }

  private *scan(text: string): Generator<Token, Token> {
    let previous: Token | undefined;
    let lastLine = 1;
    for (const { number, text: commented } of linesOf(text)) {
      lastLine = number;
      const [code] = commented.split('\\', 1);
      const comment = commented.slice(code.length);
      if (comment.startsWith('\\*')) this.comments.push({ number, text: comment });
      const uncommented = code.trimEnd();
      let rest = uncommented.trimStart();
      if (rest === '') continue;
      const line = { number, text: rest };
      const heading =
        previous?.kind === 'sign' ? undefined : this.headingOf(line, uncommented.length - rest.length);
      if (heading) {
        yield (previous = { kind: 'heading', text: heading.section, line: number });
        rest = heading.rest;
      } else if (!previous) {
        throw notLp(line);
      }
      for (previous of tokensOf({ number, text: rest })) yield previous;
    }
    return { kind: 'eof', text: '', line: lastLine };
  }

  /** Keywords are not reserved: `end: x >= 1` is a constraint, and `bin <= 4` a bound. */
  private headingOf({ text, number }: Line, indent: number): { section: Section; rest: string } | undefined {
    const isFirst = this.headingIndent === undefined;
    for (const section of Object.keys(HEADINGS) as Section[]) {
      const word = HEADINGS[section].exec(text)?.[0];
      if (word === undefined || isFirst !== (section === 'min' || section === 'max')) continue;
      const rest = text.slice(word.length);
      if (word.includes(' ') && rest === ':') return { section, rest: '' };
      if (/^\S/.test(rest)) continue;
      if (/^\s+multi-objectives/i.test(rest)) throw unsupported(number, 'several objectives');
      if (!isFirst && /^\s+([:<>=+*-]|free$)/i.test(rest) && !/\s/.test(word)) continue;
      this.headingIndent ??= indent;
      if (this.isVariable(word)) {
        if (indent > this.headingIndent) return undefined;
        // If this `end` was meant as a variable, the text after it gets the file refused.
        if (section !== 'end')
          throw malformed(number, `${quoted(word)} is both a variable and a heading. Rename the variable.`);
      }
      return { section, rest };
    }
    return undefined;
  }
}

function* tokensOf({ text, number: line }: Line): Generator<Token> {
  let position = 0;
  const read = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = position;
    const match = pattern.exec(text)?.[0];
    position += match?.length ?? 0;
    return match;
  };
  for (read(SPACE); position < text.length; read(SPACE)) {
    const character = text[position];
    let match: string | undefined;
    if (text.startsWith('->', position) || text.startsWith('<->', position)) {
      throw unsupported(line, 'indicator constraints');
    } else if (character === '[' || character === '^') {
      throw unsupported(line, 'quadratic terms');
    } else if ('+-*'.includes(character)) {
      position++;
      yield { kind: character === '*' ? 'times' : 'sign', text: character, line };
    } else if ((match = read(RELATION))) {
      yield { kind: 'relation', text: match.includes('<') ? '<=' : match.includes('>') ? '>=' : '=', line };
    } else if ((match = read(NUMBER))) {
      yield { kind: read(/\s*:/y) ? 'label' : 'number', text: match, line };
    } else if ((match = read(NAME))) {
      if (match.length > MAX_NAME_LENGTH)
        throw malformed(line, `a name is longer than ${MAX_NAME_LENGTH} characters. Shorten it.`);
      if (/[,;]$/.test(match)) throw strayCharacter(match.slice(-1), line);
      if (read(/\s*::/y)) throw unsupported(line, 'SOS constraints');
      yield { kind: read(/\s*:/y) ? 'label' : 'name', text: match, line };
    } else {
      throw strayCharacter(character, line);
    }
  }
}

function strayCharacter(character: string, line: number): Error {
  const cures: Record<string, string> = {
    ',': 'Write numbers with a decimal point, and separate names with spaces.',
    '.': 'A name cannot start with a full stop: rename it, or send the problem as MPS.',
    ';': 'Lines end without one in the CPLEX LP format.',
  };
  const cure = cures[character] ?? 'A term is a sign, a plain number and a name, as in - 2.5 x.';
  return malformed(line, `${quoted(character)} cannot stand here. ${cure}`);
}

function notLp({ text, number }: Line): Error {
  let cure = 'Send the text of an LP file.';
  if (/^(\*|NAME|ROWS|OBJSENSE)/i.test(text)) cure = 'It looks like an MPS file: use ?format=mps.';
  if (/^(\/[*/]|m(in|ax)\w*:)/i.test(text))
    cure = "It looks like lp_solve's own format: write it as MPS instead.";
  return malformed(
    number,
    `an LP file starts with Minimize or Maximize, and this has ${quoted(text)}. ${cure}`,
  );
}

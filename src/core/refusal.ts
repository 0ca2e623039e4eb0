export type RefusalKind =
  | 'malformed'
  | 'unauthenticated'
  | 'forbidden'
  | 'not-found'
  | 'wrong-method'
  | 'conflict'
  | 'too-large'
  | 'unsupported-media'
  | 'invalid'
  | 'rate-limited'
  | 'unavailable';

export interface FieldError {
  path: string;
  message: string;
}

export interface Warning {
  code: string;
  message: string;
}

/** A refusal as plain data, to cross a process boundary or sit in the store. */
export interface RefusalData {
  kind: RefusalKind;
  code: string;
  message: string;
  errors: FieldError[];
}

/** A request that we decline on purpose. Its message gives the cause and the cure, and goes to the caller. */
export class Refusal extends Error {
  constructor(
    readonly kind: RefusalKind,
    readonly code: string,
    message: string,
    readonly errors: FieldError[] = [],
  ) {
    super(message);
  }

  static from({ kind, code, message, errors }: RefusalData): Refusal {
    return new Refusal(kind, code, message, errors);
  }

  toData(): RefusalData {
    return { kind: this.kind, code: this.code, message: this.message, errors: this.errors };
  }
}

/** Content that cannot be used, with the field at fault. */
export function invalid(code: string, path: string, message: string): Refusal {
  return new Refusal('invalid', code, message, [{ path, message }]);
}

/** `rest` is the advice, or begins "and" to say first what needs the field. */
export function missingField(path: string, rest: string): Refusal {
  return invalid('missing_field', path, `${path} is missing${rest.startsWith('and ') ? ',' : '.'} ${rest}`);
}

/** Its cause and cure are apart, because the rows may be a request's or a recalibration's. */
export class TooFewRows extends Refusal {
  constructor(
    path: string,
    readonly causeFor: (owner: string) => string,
    cure: string,
  ) {
    const message = `${causeFor('the request')} ${cure}`;
    super('invalid', 'too_few_rows', message, [{ path, message }]);
  }
}

/** "1 row", "2 rows". */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Users' text inside a message: quoted, escaped and cut short. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** Rewords a message, and leaves alone the users' text that it quotes. */
export function outsideQuotes(message: string, reword: (text: string) => string): string {
  return message.replace(/("(?:[^"\\]|\\.)*")|[^"]+/g, (part, text?: string) => text ?? reword(part));
}

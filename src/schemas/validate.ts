import { z } from 'zod';
import { type FieldError, quoted, Refusal } from '../core/refusal.js';
import { describeValue, Fault, isObject, type Reader } from './readers.js';

const MAX_ERRORS = 10;

const TYPE_NAMES: Record<string, string> = {
  int: 'a whole number',
  boolean: 'true or false',
  object: 'an object',
  array: 'an array',
};

const HINTS = new Map([
  [
    'alpha',
    'Use coverage, the probability that the bound holds, such as 0.9. The paper calls that α, and most libraries call one minus it α.',
  ],
  ['realized', 'It is spelled realised.'],
  ['neighbors', 'It is spelled neighbours.'],
]);

/** A zod field that a reader checks. Its schema goes into the OpenAPI document, and is never run. */
export function readBy<Value>(
  { read, documented }: Reader<Value>,
  description?: string,
): z.ZodType<Value, unknown> {
  const { $schema, ...jsonSchema } = z.toJSONSchema(
    description ? documented.describe(description) : documented,
  );
  return z
    .unknown()
    .meta(jsonSchema)
    .transform((value, context) => {
      try {
        return read(value);
      } catch (error) {
        if (!(error instanceof Fault)) throw error;
        context.issues.push({ code: 'custom', path: error.path, message: error.message, input: value });
        return z.NEVER;
      }
    });
}

/** One step of a path: `[3]`, `.rain` or `["air temp"]`. */
export function stepOf(part: PropertyKey): string {
  if (typeof part === 'number') return `[${part}]`;
  return /^[\w.-]{1,80}$/.test(String(part)) ? `.${String(part)}` : `[${quoted(String(part))}]`;
}

function pathOf(parts: readonly PropertyKey[]): string {
  return parts.map(stepOf).join('').replace(/^\./, '');
}

function requirementOf(issue: z.core.$ZodRawIssue): string {
  const unit = issue.origin === 'string' ? ' characters long' : '';
  switch (issue.code) {
    case 'invalid_type':
      return TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`;
    case 'invalid_value':
      return `one of ${issue.values.map((value) => JSON.stringify(value)).join(', ')}`;
    case 'too_small':
      return `${issue.inclusive ? 'at least' : 'above'} ${issue.minimum}${unit}`;
    case 'too_big':
      return `${issue.inclusive ? 'at most' : 'below'} ${issue.maximum}${unit}`;
    default:
      return 'as /docs describes it';
  }
}

/** Continues a sentence that begins with the field's path. */
function messageOf(issue: z.core.$ZodRawIssue): string {
  if (issue.code === 'invalid_union' && Array.isArray(issue.options)) {
    const given = isObject(issue.input) ? issue.input[String(issue.discriminator)] : issue.input;
    return `is ${describeValue(given)}; it must be one of ${issue.options.join(', ')}.`;
  }
  return `is ${describeValue(issue.input)}; it must be ${requirementOf(issue)}.`;
}

function errorsOf(issue: z.core.$ZodIssue, prefix: readonly PropertyKey[]): FieldError[] {
  if (issue.code !== 'unrecognized_keys') {
    const path = pathOf([...prefix, ...issue.path]);
    return [{ path: path || 'body', message: `${path || 'The body'} ${issue.message}` }];
  }
  return issue.keys.slice(0, MAX_ERRORS).map((key) => {
    const path = pathOf([...prefix, ...issue.path, key]);
    return {
      path,
      message: `${path} is not a field of this request. ${HINTS.get(key) ?? 'Check its spelling against /docs.'}`,
    };
  });
}

/** The value as the schema reads it, or a refusal that names each field at fault. */
export function validate<Value>(
  schema: z.ZodType<Value>,
  value: unknown,
  prefix: readonly PropertyKey[] = [],
): Value {
  const result = schema.safeParse(value, { error: messageOf });
  if (result.success) return result.data;
  const errors = result.error.issues.flatMap((issue) => errorsOf(issue, prefix)).slice(0, MAX_ERRORS);
  throw new Refusal('invalid', 'invalid_request', errors.map(({ message }) => message).join(' '), errors);
}

/** Converts a query parameter's text to a number or a boolean. Any other text is left for the schema to refuse. */
export function fromText<Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema>, unknown> {
  const convert = (text: unknown): unknown => {
    if (typeof text !== 'string') return text;
    if (/^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
    return /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : text;
  };
  return z.preprocess(convert, schema).describe(schema.description ?? '');
}

/** A query parameter that holds one number, or several with commas between. */
export function numbersInText(item: z.ZodNumber, description: string): z.ZodType<number | number[]> {
  return z
    .unknown()
    .meta({ type: 'string', description })
    .transform((text): unknown[] => String(text).split(','))
    .pipe(z.array(fromText(item)))
    .transform((values) => (values.length === 1 ? values[0] : values));
}

import { checkLimit, type Limits } from '../core/limits.js';
import { Refusal } from '../core/refusal.js';

const [QUOTE, COMMA, BACKSLASH] = ['"', ',', '\\'].map((mark) => mark.charCodeAt(0));
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [...'[]{}'].map((mark) => mark.charCodeAt(0));
/** An array or an object takes about this many times the memory of a number. */
const CONTAINER_WEIGHT = 8;

/** Counts brackets and commas, so that JSON that is too deep or too large is refused before it is parsed. */
function checkOutline(text: string, limits: Limits, subject: string): void {
  let depth = 0;
  let values = 0;
  for (let i = 0; i < text.length; i++) {
    const mark = text.charCodeAt(i);
    if (mark === COMMA) values++;
    else if (mark === QUOTE) {
      for (i++; i < text.length && text.charCodeAt(i) !== QUOTE; i++)
        if (text.charCodeAt(i) === BACKSLASH) i++;
    } else if (mark === OPEN_ARRAY || mark === OPEN_OBJECT) {
      values += CONTAINER_WEIGHT;
      checkLimit(limits, 'nesting', ++depth, subject);
    } else if (mark === CLOSE_ARRAY || mark === CLOSE_OBJECT) depth--;
  }
  checkLimit(limits, 'cells', values, subject);
}

/** `subject` is what a refusal calls the text. */
export function parseJson(text: string, limits: Limits, subject = 'The body'): unknown {
  checkOutline(text, limits, subject);
  try {
    return JSON.parse(text);
  } catch (error) {
    const notFinite = /[[,:]\s*(NaN|-?Infinity)\s*[\],}]/.exec(text);
    const cause = notFinite
      ? `it has ${notFinite[1]} at character ${notFinite.index + 1}, which JSON does not allow. Send finite numbers, and null for no bound`
      : text.trim() === ''
        ? 'it is empty. Send a JSON object'
        : (error as Error).message;
    throw new Refusal('malformed', 'malformed_json', `${subject} is not valid JSON: ${cause}.`);
  }
}

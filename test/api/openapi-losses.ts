// What a program written against one OpenAPI document would miss in another.

const LOWER_BOUNDS = ['minimum', 'exclusiveMinimum', 'minItems', 'minLength', 'minProperties'];
const UPPER_BOUNDS = ['maximum', 'exclusiveMaximum', 'maxItems', 'maxLength', 'maxProperties'];
/** Whether one of these lets through all that another does cannot be told, so any change counts. */
const OPAQUE = ['pattern', 'format', 'multipleOf', 'uniqueItems', 'not', 'allOf', 'prefixItems'];
const ANY_TYPE = ['object', 'array', 'string', 'number', 'boolean', 'null'];

/** A schema as a choice among schemas of one type each, however the choice is written. */
function alternativesOf(document, schema) {
  const { $ref, anyOf, oneOf, ...rest } = schema;
  const choices = $ref ? [document.components.schemas[$ref.split('/').at(-1)]] : (anyOf ?? oneOf);
  if (choices) return choices.flatMap((choice) => alternativesOf(document, { ...rest, ...choice }));
  const values = 'const' in rest ? [rest.const] : rest.enum;
  return [rest.type ?? ANY_TYPE].flat().flatMap((type) => {
    const typed = { ...rest, type };
    return values ? values.map((value) => ({ ...typed, value })) : [typed];
  });
}

const fitsIn = (narrow, wide) =>
  narrow.type === wide.type || (narrow.type === 'integer' && wide.type === 'number');

/** Each loss in words, with its place. */
export function lossesOf(released, current): string[] {
  /** Compares the entries that both have, and names those that are gone. */
  const each = (path, before = {}, after = {}, compare) =>
    Object.keys(before).flatMap((key) =>
      Object.hasOwn(after, key)
        ? compare(`${path} ${key}`, before[key], after[key])
        : `${path} ${key} is gone`,
    );

  function narrowings(path, before, after) {
    const isTighter = (key, sign) => {
      // An exclusive bound allows no more than the inclusive one at the same place.
      const old = before[key] ?? before[`exclusiveM${key.slice(1)}`];
      return key in after && !(sign * after[key] <= sign * old);
    };
    return [
      ...LOWER_BOUNDS.filter((key) => isTighter(key, 1)),
      ...UPPER_BOUNDS.filter((key) => isTighter(key, -1)),
      ...OPAQUE.filter((key) => key in after && JSON.stringify(after[key]) !== JSON.stringify(before[key])),
      ...('value' in after && !('value' in before) ? ['enum'] : []),
      ...(after.additionalProperties === false && before.additionalProperties !== false
        ? ['additionalProperties']
        : []),
    ].map((key) => `${path} is narrowed by ${key}`);
  }

  function inAlternative(path, before, after, isRequest) {
    const [was, is] = [before.required ?? [], after.required ?? []];
    const inner = (place, old, now) => inSchema(place, old, now, isRequest);
    const parts = ['items', 'additionalProperties', 'propertyNames'].filter(
      (key) => typeof before[key] === 'object' || typeof after[key] === 'object',
    );
    return [
      ...(isRequest ? narrowings(path, before, after) : []),
      ...(isRequest
        ? is.filter((name) => !was.includes(name)).map((name) => `${path} ${name} is now required`)
        : was.filter((name) => !is.includes(name)).map((name) => `${path} ${name} may now be absent`)),
      ...each(path, before.properties, after.properties, inner),
      ...parts.flatMap((key) =>
        before[key] === false ? [] : inner(`${path} ${key}`, before[key] || {}, after[key] || {}),
      ),
    ];
  }

  function inSchema(path, before, after, isRequest) {
    if (Object.keys(before).length + Object.keys(after).length === 0) return [];
    const [olds, news] = [alternativesOf(released, before), alternativesOf(current, after)];
    const lost = olds.flatMap((old) => {
      const typed = news.filter((now) => fitsIn(old, now));
      if (typed.length === 0) return `${path} has lost the type ${old.type}`;
      const matches = typed.filter((now) => !('value' in old && 'value' in now) || old.value === now.value);
      if (matches.length === 0) return `${path} has lost the value ${old.value}`;
      const losses = matches.map((now) => inAlternative(path, old, now, isRequest));
      return losses.toSorted((one, other) => one.length - other.length)[0];
    });
    // Answers may gain enum values, but a program that reads a number cannot take a null.
    const unexpected = isRequest ? [] : news.filter((now) => !olds.some((old) => fitsIn(now, old)));
    return [...lost, ...unexpected.map(({ type }) => `${path} may now be of type ${type}`)];
  }

  const inContent = (path, before, after, isRequest) =>
    each(path, before?.content, after?.content, (place, old, now) =>
      inSchema(place, old.schema ?? {}, now.schema ?? {}, isRequest),
    );

  function inResponse(path, before, after) {
    const inHeader = (place, old, now) => [
      ...(old.required && !now.required ? [`${place} may now be absent`] : []),
      ...inSchema(place, old.schema, now.schema, false),
    ];
    return [...inContent(path, before, after, false), ...each(path, before.headers, after.headers, inHeader)];
  }

  function inOperation(path, before, after) {
    const [olds, news] = [before, after].map(({ parameters = [], requestBody }) => ({
      ...Object.fromEntries(parameters.map((parameter) => [`${parameter.in} ${parameter.name}`, parameter])),
      ...(requestBody && { body: requestBody }),
    }));
    const demanded = Object.keys(news).filter((key) => news[key].required && !olds[key]?.required);
    return [
      // Generated clients name their functions after it.
      ...(before.operationId === after.operationId ? [] : [`${path} has lost its operationId`]),
      ...demanded.map((key) => `${path} ${key} is now required`),
      ...each(path, olds, news, (place, old, now) =>
        old.content ? inContent(place, old, now, true) : inSchema(place, old.schema, now.schema, true),
      ),
      ...each(path, before.responses, after.responses, inResponse),
    ];
  }

  const losses = [
    ...each('', released.paths, current.paths, (path, before, after) =>
      each(path, before, after, inOperation),
    ),
    // They name their types after these.
    ...each('schema', released.components.schemas, current.components.schemas, () => []),
  ];
  return [...new Set(losses.map((loss) => loss.trim()))];
}

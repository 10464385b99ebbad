// Makes the JSON of a row fit a JSON Schema that was not derived from the row's columns, or says why it cannot.
import { isDeepStrictEqual } from 'node:util'
import { followReference, type JsonSchema, type SchemaDocuments } from '../../../shared/schema-registry/json-schema.js'
import { RecordError, within } from '../format.js'
import { compactJson, type Json, JsonNumber, parseJson } from '../json/tree.js'

/** Text may stand for JSON, since a value without one SQL type is a STRING. Throws a `RecordError`. */
export function fitValue(json: Json, schema: JsonSchema | boolean, scope: SchemaDocuments): Json {
  const parsed = typeof json === 'string' && (schema as JsonSchema).type !== 'string' ? parseOrNull(json) : null
  const fitter = new Fitter(scope, fitValue)
  if (parsed === null) return fitter.fit(json, schema)
  const asText = (): Json => fitter.fit(json, schema)
  const asJson = (): Json => fitParsed(parsed, schema, scope)
  return firstFit(parsed instanceof Map || Array.isArray(parsed) ? [asJson, asText] : [asText, asJson])
}

/** Within JSON text, a string is a string. */
function fitParsed(json: Json, schema: JsonSchema | boolean, scope: SchemaDocuments): Json {
  return new Fitter(scope, fitParsed).fit(json, schema)
}

class Fitter {
  readonly #scope: SchemaDocuments
  /** Fits an element or a member. */
  readonly #fitPart: typeof fitValue

  constructor(scope: SchemaDocuments, fitPart: typeof fitValue) {
    this.#scope = scope
    this.#fitPart = fitPart
  }

  fit(json: Json, schema: JsonSchema | boolean): Json {
    if (schema === false) throw new RecordError('the schema has no such property')
    if (schema === true) return json
    if (schema.$ref !== undefined) {
      const [target, scope] = followReference(schema.$ref, this.#scope)
      return new Fitter(scope, this.#fitPart).fit(json, target)
    }
    const broken = brokenKeyword(json, schema)
    if (broken) {
      const rule = `"${broken}": ${JSON.stringify(schema[broken]).slice(0, 100)}`
      throw new RecordError(`${compactJson(json).slice(0, 60)} breaks the rule ${rule}`)
    }
    let fitted = json instanceof Map ? this.#object(json, schema) : json
    // A list of schemas under `items` describes a tuple, which is not checked.
    const { items = true } = schema
    if (Array.isArray(json) && !Array.isArray(items))
      fitted = json.map((item, i) => within(i, () => this.#fitPart(item, items, this.#scope), null))
    if (typeof json === 'string' && schema.format === 'date-time') fitted = json.replace(/(?<=^\d{4}-\d\d-\d\d) /, 'T')
    for (const part of schema.allOf ?? []) fitted = this.fit(fitted, part)
    const choices = schema.oneOf ?? schema.anyOf
    return choices ? firstFit(choices.map((choice) => () => this.fit(fitted, choice))) : fitted
  }

  #object(members: ReadonlyMap<string, Json>, schema: JsonSchema): Json {
    const required = Array.isArray(schema.required) ? (schema.required as string[]) : []
    const fitted = new Map<string, Json>()
    for (const [name, value] of members) {
      try {
        fitted.set(name, this.#fitPart(value, memberSchema(schema, name), this.#scope))
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        // A NULL that the schema does not allow is left out.
        if (value !== null) throw error.inside(name)
      }
    }
    for (const name of required.filter((name) => !fitted.has(name))) {
      const fallback = schema.properties?.[name]?.default
      if (fallback === undefined || members.has(name))
        throw new RecordError('the schema requires it, and it is NULL or no column', { field: name })
      fitted.set(name, parseJson(JSON.stringify(fallback)))
    }
    return fitted
  }
}

function memberSchema(schema: JsonSchema, name: string): JsonSchema | boolean {
  const { properties = {}, patternProperties = {}, additionalProperties = true } = schema
  if (Object.hasOwn(properties, name)) return properties[name]
  return Object.entries(patternProperties).find(([pattern]) => matches(pattern, name))?.[1] ?? additionalProperties
}

/** Looks at the value itself, and not at its parts. */
function brokenKeyword(json: Json, schema: JsonSchema): keyof JsonSchema | undefined {
  if (schema.type !== undefined && ![schema.type].flat().some((type) => hasType(json, type))) return 'type'
  const equals = (value: unknown): boolean => isDeepStrictEqual(value, JSON.parse(compactJson(json)))
  if (schema.enum && !schema.enum.some(equals)) return 'enum'
  if (schema.const !== undefined && !equals(schema.const)) return 'const'
  if (Array.isArray(json)) {
    if (json.length < (schema.minItems ?? 0)) return 'minItems'
    if (json.length > (schema.maxItems ?? Infinity)) return 'maxItems'
  } else if (typeof json === 'string') {
    if (schema.minLength !== undefined && [...json].length < schema.minLength) return 'minLength'
    if (schema.maxLength !== undefined && [...json].length > schema.maxLength) return 'maxLength'
    if (schema.pattern !== undefined && !matches(schema.pattern, json)) return 'pattern'
  } else if (json instanceof JsonNumber) {
    const number = Number(json.text)
    const { minimum = -Infinity, maximum = Infinity, exclusiveMinimum: above, exclusiveMaximum: below } = schema
    if (number < minimum) return 'minimum'
    if (number > maximum) return 'maximum'
    // In draft 4 these are flags on the two bounds.
    if (typeof above === 'number' ? number <= above : above && number === minimum) return 'exclusiveMinimum'
    if (typeof below === 'number' ? number >= below : below && number === maximum) return 'exclusiveMaximum'
  }
  return undefined
}

function hasType(json: Json, type: string): boolean {
  if (json instanceof JsonNumber)
    return type === 'number' || (type === 'integer' && Number.isInteger(Number(json.text)))
  if (json === null) return type === 'null'
  return type === (Array.isArray(json) ? 'array' : typeof json)
}

/** A pattern in a dialect that JavaScript lacks is not checked. */
function matches(pattern: string, text: string): boolean {
  try {
    return new RegExp(pattern, pattern.includes('\\p{') ? 'u' : '').test(text)
  } catch {
    return true
  }
}

/** If none fits, throws the error that comes from deepest within the value. */
function firstFit(attempts: readonly (() => Json)[]): Json {
  let failure = new RecordError('the schema allows no value')
  for (const attempt of attempts) {
    try {
      return attempt()
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
      if (error.field.length >= failure.field.length) failure = error
    }
  }
  throw failure
}

function parseOrNull(text: string): Json {
  if (!/^\s*([[{\d-]|true|false)/.test(text)) return null
  try {
    return parseJson(text)
  } catch {
    return null
  }
}

// What a JSON record needs before the `json` format can read it as a table's columns: the defaults of properties that
// became required after it was written, and Kafka Connect's dates, times and decimals spelt out.
import { followReference, type JsonSchema, type SchemaDocuments } from '../../../shared/schema-registry/json-schema.js'
import type { SqlType } from '../../../shared/types/sql-type.js'
import { within } from '../format.js'
import { decodeNamed, isEncoded } from '../json/connect-values.js'
import { type Json, parseJson } from '../json/tree.js'

type Rewrite = (json: Json) => Json

/** A schema and all that it is made of through references and choices. Together they describe one value. */
type Parts = readonly (readonly [JsonSchema, SchemaDocuments])[]

/** Undefined if the records of the `written` schema can be read as they are. `own` is the table's schema. */
export function recordRewrite(type: SqlType, written: SchemaDocuments, own?: SchemaDocuments): Rewrite | undefined {
  return rewriteOf(type, partsOf(written.document, written), own ? partsOf(own.document, own) : [])
}

function rewriteOf(type: SqlType, written: Parts, own: Parts): Rewrite | undefined {
  const inner = (type: SqlType, pick: (schema: JsonSchema) => unknown): Rewrite | undefined =>
    rewriteOf(type, step(written, pick), step(own, pick))
  if (type.kind === 'array') {
    const element = inner(type.element, ({ items }) => items)
    return element && ((json) => (Array.isArray(json) ? json.map((item, i) => within(i, element, item)) : json))
  }
  if (type.kind === 'map') {
    const value = inner(type.value, ({ additionalProperties }) => additionalProperties)
    const rewriteEntry = ([key, item]: [string, Json]): [string, Json] => [key, within(key, value!, item)]
    return value && ((json) => (json instanceof Map ? new Map(Array.from(json, rewriteEntry)) : json))
  }
  if (type.kind !== 'row') {
    const [schema] = written.find(([{ title }]) => isEncoded(title, type)) ?? []
    return schema && ((json) => decodeNamed(json, type, schema.title, Number(schema['connect.parameters']?.scale)))
  }
  const members = type.fields.flatMap(({ name, type }) => {
    const pick = ({ properties }: JsonSchema): unknown => properties?.[name]
    const given = step(own, pick).find(([schema]) => schema.default !== undefined)?.[0].default
    const needsDefault = given !== undefined && requires(own, name) && !requires(written, name)
    const rewrite = inner(type, pick)
    return needsDefault || rewrite ? { name, rewrite, fallback: needsDefault ? JSON.stringify(given) : 'null' } : []
  })
  if (members.length === 0) return undefined
  return (json) => {
    if (!(json instanceof Map)) return json
    for (const { name, rewrite, fallback } of members) {
      if (json.has(name)) json.set(name, rewrite ? within(name, rewrite, json.get(name)!) : json.get(name)!)
      else if (fallback !== 'null') json.set(name, parseJson(fallback))
    }
    return json
  }
}

function requires(parts: Parts, name: string): boolean {
  return parts.some(([{ required }]) => Array.isArray(required) && required.includes(name))
}

function step(parts: Parts, pick: (schema: JsonSchema) => unknown): Parts {
  return parts.flatMap(([schema, scope]) => partsOf(pick(schema), scope))
}

function partsOf(node: unknown, scope: SchemaDocuments, seen = new Set<unknown>()): Parts {
  if (typeof node !== 'object' || node === null || seen.has(node)) return []
  seen.add(node)
  const schema = node as JsonSchema
  const { $ref, allOf = [], oneOf = [], anyOf = [] } = schema
  return [
    [schema, scope],
    ...($ref === undefined ? [] : partsOf(...followReference($ref, scope), seen)),
    ...[...allOf, ...oneOf, ...anyOf].flatMap((part) => partsOf(part, scope, seen)),
  ]
}

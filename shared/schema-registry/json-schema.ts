// Between JSON Schema and SQL types, for values as the `json` format reads and writes them.
import { messageOf, MillraceError } from '../base/errors.js'
import * as sql from '../types/sql-type.js'
import { MAX_PRECISION } from '../values/decimal.js'
import type { SchemaReference } from './client.js'

export interface JsonSchema {
  readonly $ref?: string
  readonly type?: string | readonly string[]
  readonly enum?: readonly unknown[]
  readonly oneOf?: readonly JsonSchema[]
  readonly anyOf?: readonly JsonSchema[]
  readonly allOf?: readonly JsonSchema[]
  readonly properties?: Readonly<Record<string, JsonSchema>>
  readonly additionalProperties?: JsonSchema | boolean
  readonly required?: readonly string[]
  readonly items?: JsonSchema
  readonly title?: string
  readonly format?: string
  readonly default?: unknown
  readonly const?: unknown
  readonly pattern?: string
  readonly patternProperties?: Readonly<Record<string, JsonSchema>>
  readonly minimum?: number
  readonly maximum?: number
  readonly exclusiveMinimum?: number | boolean
  readonly exclusiveMaximum?: number | boolean
  readonly minLength?: number
  readonly maxLength?: number
  readonly minItems?: number
  readonly maxItems?: number
  readonly 'connect.parameters'?: Readonly<Record<string, string>>
  readonly 'connect.type'?: string
  readonly 'connect.index'?: number
}

export const CONNECT_DECIMAL = 'org.apache.kafka.connect.data.Decimal'

const CONNECT_TYPES = new Map([
  ['int8', sql.TINYINT],
  ['int16', sql.SMALLINT],
  ['int32', sql.INT],
  ['int64', sql.BIGINT],
  ['float32', sql.FLOAT],
  ['float64', sql.DOUBLE],
  ['bytes', sql.BYTES],
])

const PLAIN_TYPES = new Map([
  ['boolean', sql.BOOLEAN],
  ['integer', sql.BIGINT],
  ['number', sql.DOUBLE],
])

/**
 * What has no single SQL type, such as a choice of types or an object that holds itself, is a STRING of JSON text.
 * A schema that is not an object with properties gives one column, named `singleColumn`.
 */
export function jsonSchemaToFields(
  schema: string,
  references: readonly SchemaReference[] = [],
  singleColumn = 'value',
): readonly sql.Field[] {
  const type = rootType(schema, references)
  return type.kind === 'row' ? type.fields : [{ name: singleColumn, type }]
}

/** Whether a record is the value of one column, and not an object of columns. */
export function isLoneValue(schema: string, references: readonly SchemaReference[]): boolean {
  return rootType(schema, references).kind !== 'row'
}

function rootType(schema: string, references: readonly SchemaReference[]): sql.SqlType {
  const scope = parseJsonSchema(schema, references)
  return sqlType(scope.document, { ...scope, enclosing: [] })
}

export function parseJsonSchema(schema: string, references: readonly SchemaReference[]): SchemaDocuments {
  const documents = new Map(references.map((reference) => [reference.name, parse(reference.schema)]))
  return { document: parse(schema), documents }
}

function parse(text: string): JsonSchema {
  try {
    return JSON.parse(text) as JsonSchema
  } catch (error) {
    throw new MillraceError('invalid-option', `The JSON Schema is not valid: ${messageOf(error)}`)
  }
}

export interface SchemaDocuments {
  /** What a reference that starts with `#` points into. */
  readonly document: JsonSchema
  readonly documents: ReadonlyMap<string, JsonSchema>
}

interface SchemaScope extends SchemaDocuments {
  readonly enclosing: readonly JsonSchema[]
}

function sqlType(schema: JsonSchema, outer: SchemaScope): sql.SqlType {
  if (typeof schema !== 'object' || schema === null || outer.enclosing.includes(schema)) return sql.STRING
  const scope = { ...outer, enclosing: [...outer.enclosing, schema] }
  if (schema.$ref !== undefined) return sqlType(...followReference(schema.$ref, scope))
  if (schema.allOf) {
    const parts = schema.allOf.map((part) => sqlType(part, scope))
    if (schema.properties) parts.push(sqlType({ ...schema, allOf: undefined }, scope))
    const fields = parts.flatMap((part) => (part.kind === 'row' ? part.fields : []))
    if (fields.length === 0) return parts[0] ?? sql.STRING
    return sql.notNull(sql.rowOf([...new Map(fields.map((field) => [field.name, field])).values()]))
  }
  const kinds = [schema.type ?? (schema.properties ? 'object' : [])].flat()
  const choices = (schema.oneOf ?? schema.anyOf)?.map((choice) => sqlType(choice, scope))
  const types = kinds.length > 0 ? kinds.map((kind) => typeOfKind(kind, schema, scope)) : choices
  if (!types) {
    const excludesNull = schema.enum && !schema.enum.includes(null)
    return excludesNull ? sql.notNull(sql.STRING) : sql.STRING
  }
  const nonNull = types.filter(({ kind }) => kind !== 'null')
  const type = nonNull.length > 1 ? sql.STRING : (nonNull[0] ?? sql.NULL)
  return types.every(({ notNull }) => notNull) ? sql.notNull(type) : sql.nullable(type)
}

function typeOfKind(kind: string, schema: JsonSchema, scope: SchemaScope): sql.SqlType {
  if (kind === 'null') return sql.NULL
  if (kind === 'array') return sql.notNull(sql.arrayOf(sqlType(schema.items ?? {}, scope)))
  if (kind === 'object') return sql.notNull(objectType(schema, scope))
  if (schema.title === CONNECT_DECIMAL) return sql.notNull(decimalType(schema))
  return sql.notNull(CONNECT_TYPES.get(schema['connect.type'] ?? '') ?? PLAIN_TYPES.get(kind) ?? sql.STRING)
}

function decimalType({ 'connect.parameters': parameters = {} }: JsonSchema): sql.SqlType {
  const within = (text: string | undefined, least: number, otherwise: number): number =>
    /^\d+$/.test(text ?? '') ? Math.min(Math.max(Number(text), least), MAX_PRECISION) : otherwise
  const scale = within(parameters.scale, 0, 0)
  return sql.decimal(within(parameters['connect.decimal.precision'], Math.max(scale, 1), MAX_PRECISION), scale)
}

function objectType({ properties = {}, required, additionalProperties }: JsonSchema, scope: SchemaScope): sql.SqlType {
  const position = (schema: JsonSchema): number => schema['connect.index'] ?? Number.MAX_SAFE_INTEGER
  const fields = Object.entries(properties)
    .sort(([, a], [, b]) => position(a) - position(b))
    .map(([name, schema]) => {
      const type = sqlType(schema, scope)
      return { name, type: Array.isArray(required) && required.includes(name) ? type : sql.nullable(type) }
    })
  if (fields.length > 0) return sql.rowOf(fields)
  if (typeof additionalProperties !== 'object') return sql.STRING
  return sql.mapOf(sql.notNull(sql.STRING), sqlType(additionalProperties, scope))
}

/** A reference is followed within the schema and those registered with it, and never over the network. */
export function followReference<S extends SchemaDocuments>(reference: string, scope: S): [JsonSchema, S] {
  const [name, pointer = ''] = reference.split('#')
  const document =
    name === '' ? scope.document : (scope.documents.get(name) ?? scope.documents.get(name.replace(/^\.\//, '')))
  const steps = pointer.split('/').slice(1)
  const target = steps.reduce<unknown>((node, step) => {
    const key = decodeURIComponent(step).replaceAll('~1', '/').replaceAll('~0', '~')
    return (node as Record<string, unknown> | undefined)?.[key]
  }, document)
  if (document && target !== undefined) return [target as JsonSchema, { ...scope, document }]
  throw new MillraceError('not-found', `The JSON Schema refers to '${reference}', which is not registered with it`)
}

/** The text of the schema that rows of these fields are written with. It is closed, so that columns can be added. */
export function fieldsToJsonSchema(fields: readonly sql.Field[]): string {
  const $schema = 'http://json-schema.org/draft-07/schema#'
  return JSON.stringify({ $schema, title: 'Record', ...nonNullSchema(sql.rowOf(fields)) })
}

function schemaOf(type: sql.SqlType): JsonSchema {
  const nonNull = nonNullSchema(type)
  return type.notNull || type.kind === 'null' ? nonNull : { oneOf: [{ type: 'null' }, nonNull] }
}

function nonNullSchema(type: sql.SqlType): JsonSchema {
  const connectType = [...CONNECT_TYPES].find(([, { kind }]) => kind === type.kind)?.[0]
  if (sql.isNumeric(type)) return { type: sql.isInteger(type) ? 'integer' : 'number', 'connect.type': connectType }
  switch (type.kind) {
    case 'null':
    case 'boolean':
      return { type: type.kind }
    case 'array':
      return { type: 'array', items: schemaOf(type.element) }
    case 'map':
      return { type: 'object', additionalProperties: schemaOf(type.value) }
    case 'multiset':
      return { type: 'object', additionalProperties: schemaOf(sql.notNull(sql.INT)) }
    case 'row': {
      const properties = type.fields.map(({ name, type }, i) => [name, { ...schemaOf(type), 'connect.index': i }])
      const required = type.fields.filter((field) => field.type.notNull).map(({ name }) => name)
      return { type: 'object', properties: Object.fromEntries(properties), required, additionalProperties: false }
    }
    default:
      return { type: 'string', 'connect.type': connectType }
  }
}

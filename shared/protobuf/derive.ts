// The Protobuf schema for a table's columns. Confluent's parameters of a field say what its type alone does not.
import { MillraceError } from '../base/errors.js'
import * as sql from '../types/sql-type.js'
import { plainTypeName } from '../types/type-name.js'
import type { ProtoMessage } from './schema.js'
import { protoToFields } from './sql-mapping.js'
import { DATE, DECIMAL, TIME_OF_DAY, TIMESTAMP } from './well-known.js'

type Params = Readonly<Record<string, string | number>>

/** A field without its name and number. */
interface Shape {
  readonly label?: 'optional' | 'repeated'
  readonly type: string
  readonly params?: Params
}

const PACKAGE = 'millrace'
const MESSAGE = 'Record'
const IMPORTS: Readonly<Record<string, string>> = {
  [TIMESTAMP]: 'google/protobuf/timestamp.proto',
  [DATE]: 'google/type/date.proto',
  [TIME_OF_DAY]: 'google/type/timeofday.proto',
  [DECIMAL]: 'confluent/type/decimal.proto',
}
const WRAPPED = { 'flink.wrapped': 'true' }

/** With `keepsNulls`, a list or a map that may be NULL or hold NULL is wrapped in messages that can say so. */
export function fieldsToProto(fields: readonly sql.Field[], { keepsNulls }: { keepsNulls: boolean }): string {
  const printer = new Printer(keepsNulls)
  const message = printer.message(MESSAGE, fields)
  const imports = [...printer.imports].sort().map((name) => `import "${name}";`)
  return ['syntax = "proto3";', `package ${PACKAGE};`, ...imports, ...message, ''].join('\n')
}

/** Whether `fieldsToProto` gave it, with `keepsNulls` off. */
export function isDerived(message: ProtoMessage): boolean {
  const isAsPrinted = ({ name, fields, nested }: ProtoMessage): boolean =>
    !/_Nullable_*$/.test(name) && fields.every(({ number }, i) => number === i + 1) && nested.every(isAsPrinted)
  return message.name === `${PACKAGE}.${MESSAGE}` && isAsPrinted(message)
}

/**
 * The fields for the schema that follows a derived one. A field's number is its place, and readers go by numbers. So the
 * earlier fields all stay where they are, and new ones come last.
 */
export function evolvedFields(earlier: ProtoMessage, fields: readonly sql.Field[]): readonly sql.Field[] {
  return mergeFields(protoToFields([earlier]), fields)
}

function mergeFields(earlier: readonly sql.Field[], fields: readonly sql.Field[]): sql.Field[] {
  const kept = earlier.map(({ name, type }) => {
    const now = fields.find((field) => field.name === name)
    return { name, type: now ? mergeTypes(type, now.type) : sql.nullable(type) }
  })
  return [...kept, ...fields.filter(({ name }) => !earlier.some((field) => field.name === name))]
}

function mergeTypes(earlier: sql.SqlType, type: sql.SqlType): sql.SqlType {
  let merged = type
  if (earlier.kind === 'row' && type.kind === 'row')
    merged = { ...type, fields: mergeFields(earlier.fields, type.fields) }
  if (earlier.kind === 'array' && type.kind === 'array')
    merged = { ...type, element: mergeTypes(earlier.element, type.element) }
  if (earlier.kind === 'map' && type.kind === 'map') merged = { ...type, value: mergeTypes(earlier.value, type.value) }
  return earlier.notNull ? merged : sql.nullable(merged)
}

const isCollection = ({ kind }: sql.SqlType): boolean => kind === 'array' || kind === 'map' || kind === 'multiset'

/** Defines a message inside the one that is being printed, under the field's name and this ending. Gives its name. */
type Define = (ending: string, fields: readonly sql.Field[]) => string

class Printer {
  readonly imports = new Set<string>()
  readonly #keepsNulls: boolean

  constructor(keepsNulls: boolean) {
    this.#keepsNulls = keepsNulls
  }

  message(name: string, fields: readonly sql.Field[]): string[] {
    const taken = new Set(fields.map((field) => checkedName(field.name)))
    const nested: string[] = []
    const lines = fields.map((field, index) => {
      const define: Define = (ending, inner) => {
        let own = `${field.name}_${ending}`
        while (taken.has(own)) own += '_'
        taken.add(own)
        nested.push(...this.message(own, inner))
        return own
      }
      const { label, type, params = {} } = this.#field(field.type, define)
      return `${label ? `${label} ` : ''}${type} ${field.name} = ${index + 1}${this.#options(params)};`
    })
    return [`message ${name} {`, ...[...lines, ...nested].map((line) => `  ${line}`), '}']
  }

  #field(type: sql.SqlType, define: Define): Shape {
    if (!isCollection(type)) {
      const value = this.#value(type, define)
      const isMessage = type.kind === 'row' || value.type.startsWith('.')
      if (!isMessage) return type.notNull ? value : { ...value, label: 'optional' }
      return type.notNull ? { ...value, params: { ...value.params, 'flink.notNull': 'true' } } : value
    }
    if (this.#keepsNulls && !type.notNull)
      return { type: define('Nullable', [{ name: 'value', type: sql.notNull(type) }]), params: WRAPPED }
    if (type.kind === 'array') {
      const { element } = type
      const ending = this.#keepsNulls && !element.notNull ? 'Nullable' : isCollection(element) && 'Element'
      if (!ending) return { ...this.#value(element, define), label: 'repeated' }
      return { label: 'repeated', type: define(ending, [{ name: 'value', type: element }]), params: WRAPPED }
    }
    const [key, value = sql.notNull(sql.INT)] = sql.childTypes(type)
    const losesNulls = this.#keepsNulls && !(key.notNull && value.notNull)
    const isPlainKey = sql.isText(key) || key.kind === 'int' || key.kind === 'bigint' || key.kind === 'boolean'
    if (type.kind === 'map' && isPlainKey && !isCollection(value) && !losesNulls) {
      const shape = this.#value(value, define)
      return { ...shape, type: `map<${this.#value(key, define).type}, ${shape.type}>` }
    }
    const entry = [
      { name: 'key', type: key },
      { name: 'value', type: value },
    ]
    return {
      label: 'repeated',
      type: define(losesNulls ? 'Nullable' : 'Entry', entry),
      params: { 'flink.type': type.kind },
    }
  }

  #value(type: sql.SqlType, define: Define): Shape {
    const wellKnown = (name: string, params?: Params): Shape => {
      this.imports.add(IMPORTS[name])
      return { type: `.${name}`, params }
    }
    if (sql.isText(type)) return { type: 'string' }
    if (sql.isBinary(type)) return { type: 'bytes' }
    switch (type.kind) {
      case 'boolean':
        return { type: 'bool' }
      case 'tinyint':
        return { type: 'int32', params: { 'connect.type': 'int8' } }
      case 'smallint':
        return { type: 'int32', params: { 'connect.type': 'int16' } }
      case 'int':
        return { type: 'int32' }
      case 'bigint':
        return { type: 'int64' }
      case 'float':
      case 'double':
        return { type: type.kind }
      case 'decimal':
        return wellKnown(DECIMAL, { precision: type.precision, scale: type.scale })
      case 'date':
        return wellKnown(DATE)
      case 'time':
        return wellKnown(TIME_OF_DAY, { 'flink.precision': type.precision })
      case 'timestamp':
        return wellKnown(TIMESTAMP, { 'flink.type': 'timestamp', 'flink.precision': type.precision })
      case 'timestamp-ltz':
        return wellKnown(TIMESTAMP, { 'flink.precision': type.precision })
      case 'row':
        return { type: define('Row', type.fields) }
      default:
        throw new MillraceError('unsupported', `Protobuf cannot hold a ${plainTypeName(type)}`, {
          hint: 'CAST it to another type.',
        })
    }
  }

  #options(params: Params): string {
    const entries = Object.entries(params).map(([key, value]) => `{ key: "${key}", value: "${value}" }`)
    if (entries.length === 0) return ''
    this.imports.add('confluent/meta.proto')
    return ` [(confluent.field_meta) = { params: [${entries.join(', ')}] }]`
  }
}

function checkedName(name: string): string {
  if (/^[A-Za-z_]\w*$/.test(name)) return name
  const hint = "A name in Protobuf has ASCII letters, digits and '_', and does not start with a digit."
  throw new MillraceError('unsupported', `Protobuf cannot hold a field named '${name}'`, { hint })
}

// The columns for a Protobuf schema, much as Confluent Cloud for Apache Flink gives them.
import { MillraceError } from '../base/errors.js'
import * as sql from '../types/sql-type.js'
import { MAX_PRECISION } from '../values/decimal.js'
import { MAX_NESTING, type ProtoOptions } from './declarations.js'
import { type ProtoField, type ProtoMessage, type ScalarKind, shortName, unknownType } from './schema.js'
import { DATE, DECIMAL, isGoogleWrapper, isJson, TIME_OF_DAY, TIMESTAMP } from './well-known.js'

const SCALAR_TYPES: Readonly<Record<ScalarKind, sql.SqlType>> = {
  int32: sql.INT,
  sint32: sql.INT,
  sfixed32: sql.INT,
  uint32: sql.BIGINT,
  fixed32: sql.BIGINT,
  int64: sql.BIGINT,
  sint64: sql.BIGINT,
  sfixed64: sql.BIGINT,
  uint64: sql.decimal(20, 0),
  fixed64: sql.decimal(20, 0),
  bool: sql.BOOLEAN,
  float: sql.FLOAT,
  double: sql.DOUBLE,
  string: sql.STRING,
  bytes: sql.BYTES,
}

/** Messages that use each other are written out in every place, which can multiply without bound. */
const MOST_FIELDS = 20_000

/** Its message is only there to hold its field `value`, where Protobuf's grammar has no place for that. */
export function isWrapped({ options }: ProtoField): boolean {
  return options.get('params.flink.wrapped') === 'true'
}

/** One message gives its fields. Several give a ROW each, of which a record fills one. */
export function protoToFields(messages: readonly ProtoMessage[]): readonly sql.Field[] {
  const mapping = new Mapping()
  if (messages.length === 1) return mapping.fields(messages[0])
  return messages.map((message) => ({ name: shortName(message), type: sql.rowOf(mapping.fields(message)) }))
}

class Mapping {
  readonly #enclosing: ProtoMessage[] = []
  #count = 0

  /** A oneof is a ROW. `inherited` are the options of the map whose entry this is. */
  fields(message: ProtoMessage, inherited?: ProtoOptions): sql.Field[] {
    this.#count += message.fields.length
    if (this.#count > MOST_FIELDS || this.#enclosing.length > MAX_NESTING) {
      const text = `The Protobuf message ${this.#enclosing[0]?.name ?? message.name} has too many nested fields`
      throw new MillraceError('unsupported', text, { hint: 'Declare the table yourself, with those that you need.' })
    }
    const column = (field: ProtoField): sql.Field => ({
      name: field.name,
      type: this.#fieldType(inherited && field.name === 'value' ? { ...field, options: inherited } : field),
    })
    this.#enclosing.push(message)
    const columns = message.fields.flatMap((field) => {
      if (field.oneof === undefined) return column(field)
      const members = message.fields.filter(({ oneof }) => oneof === field.oneof)
      return members[0] === field ? { name: field.oneof, type: sql.rowOf(members.map(column)) } : []
    })
    this.#enclosing.pop()
    return columns
  }

  #fieldType(field: ProtoField): sql.SqlType {
    const { type, presence, options } = field
    if (presence === 'repeated') {
      const collection = options.get('params.flink.type')
      const isMap = type.kind === 'message' && (type.isMapEntry || collection === 'map' || collection === 'multiset')
      const [key, value] = isMap && !isWrapped(field) ? this.fields(type, type.isMapEntry ? options : undefined) : []
      if (value && collection === 'multiset') return sql.notNull({ kind: 'multiset', element: key.type })
      if (value) return sql.notNull(sql.mapOf(key.type, value.type))
      const element = this.#valueType(field)
      return sql.notNull(sql.arrayOf(isWrapped(field) ? element : sql.notNull(element)))
    }
    const value = this.#valueType(field)
    const mayLack = presence === 'explicit' && options.get('params.flink.notNull') !== 'true'
    return mayLack ? sql.nullable(value) : sql.notNull(value)
  }

  #valueType(field: ProtoField): sql.SqlType {
    const { type, options } = field
    if (type.kind === 'unknown') throw unknownType(type)
    if (type.kind === 'enum') return sql.STRING
    if (type.kind !== 'message') {
      const narrow = options.get('params.connect.type')
      return narrow === 'int8' ? sql.TINYINT : narrow === 'int16' ? sql.SMALLINT : SCALAR_TYPES[type.kind]
    }
    const special = wellKnownType(type.name, options)
    if (special) return special
    // No type holds itself, and no ROW is empty. Such a message is given as it is encoded.
    if (this.#enclosing.includes(type) || type.fields.length === 0) return sql.BYTES
    const fields = this.fields(type)
    return isWrapped(field) || isGoogleWrapper(type.name) ? fields[0].type : sql.rowOf(fields)
  }
}

function wellKnownType(name: string, options: ProtoOptions): sql.SqlType | undefined {
  const param = (name: string, most: number): number | undefined => {
    const text = options.get(`params.${name}`) ?? ''
    return /^\d+$/.test(text) ? Math.min(Number(text), most) : undefined
  }
  switch (name) {
    case TIMESTAMP: {
      const timestamp = options.get('params.flink.type') === 'timestamp' ? sql.timestamp : sql.timestampLtz
      return timestamp(param('flink.precision', 9) ?? 9)
    }
    case DATE:
      return sql.DATE
    case TIME_OF_DAY:
      return sql.time(param('flink.precision', 3) ?? 3)
    case DECIMAL: {
      // Each value has its own scale, and a schema need not state one.
      const precision = param('precision', MAX_PRECISION) || MAX_PRECISION
      return sql.decimal(precision, param('scale', precision) ?? (options.has('params.precision') ? 0 : 18))
    }
    default:
      return isJson(name) ? sql.STRING : undefined
  }
}

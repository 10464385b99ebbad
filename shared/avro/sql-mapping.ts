// Between Avro schemas and SQL types, as Flink maps them.
import { MillraceError } from '../base/errors.js'
import * as sql from '../types/sql-type.js'
import { plainTypeName } from '../types/type-name.js'
import { MAX_PRECISION } from '../values/decimal.js'
import { debeziumCount, debeziumType } from './debezium.js'
import { type AvroType, branchNames, type LogicalType, presentBranches } from './schema.js'

const PLAIN_TYPES = {
  null: sql.NULL,
  boolean: sql.BOOLEAN,
  int: sql.INT,
  long: sql.BIGINT,
  float: sql.FLOAT,
  double: sql.DOUBLE,
  bytes: sql.BYTES,
  string: sql.STRING,
  enum: sql.STRING,
}

/** A schema that is not a record gives one column, named `lone`. */
export function avroToFields(schema: AvroType, lone = 'value'): readonly sql.Field[] {
  const type = sqlType(schema, [])
  return type.kind === 'row' ? type.fields : [{ name: lone, type }]
}

/** The columns of a table whose changes Debezium writes, from the record of its row. */
export function debeziumFields(row: AvroType): readonly sql.Field[] {
  return avroToFields(row).map((column, i) => {
    const [own] = row.kind === 'record' ? presentBranches(row.fields[i].type) : []
    const count = own && debeziumCount(own)
    const type = count ? logicalSqlType(count) : own && debeziumType(own)
    return type ? { name: column.name, type: column.type.notNull ? sql.notNull(type) : type } : column
  })
}

function sqlType(avro: AvroType, enclosing: readonly AvroType[]): sql.SqlType {
  const branches = presentBranches(avro)
  if (branches.length === 0 || avro.kind === 'null') return sql.NULL
  const types = branches.map((branch) => presentType(branch, enclosing))
  const type = types.length === 1 ? types[0] : sql.rowOf(branchNames(avro).map((name, i) => ({ name, type: types[i] })))
  return avro.kind === 'union' && avro.branches.length > branches.length ? type : sql.notNull(type)
}

function presentType(avro: AvroType, enclosing: readonly AvroType[]): sql.SqlType {
  if (avro.logical) return logicalSqlType(avro.logical)
  switch (avro.kind) {
    case 'fixed':
      return { kind: 'varbinary', length: avro.size }
    case 'array':
      return sql.arrayOf(sqlType(avro.element, enclosing))
    case 'map':
      return sql.mapOf(sql.notNull(sql.STRING), sqlType(avro.element, enclosing))
    case 'union':
      return sqlType(avro, enclosing)
    case 'record':
      if (enclosing.includes(avro)) {
        const hint = 'Declare the table yourself, with the levels that you need.'
        throw new MillraceError('unsupported', `No SQL type fits the Avro record ${avro.name}: it holds itself`, {
          hint,
        })
      }
      return sql.rowOf(avro.fields.map(({ name, type }) => ({ name, type: sqlType(type, [...enclosing, avro]) })))
    default:
      return PLAIN_TYPES[avro.kind]
  }
}

function logicalSqlType(logical: LogicalType): sql.SqlType {
  if (logical.kind === 'date') return sql.DATE
  if (logical.kind === 'time') return sql.time(3)
  if (logical.kind === 'timestamp') {
    return (logical.local ? sql.timestamp : sql.timestampLtz)(9 - Math.round(Math.log10(logical.nanos)))
  }
  // Kafka Connect declares 64 digits for every decimal. A value that does not fit is a bad record.
  return sql.decimal(Math.min(logical.precision, MAX_PRECISION), Math.min(logical.scale, MAX_PRECISION))
}

export interface AvroNaming {
  /** The full name of the record. */
  readonly name?: string
  /** A TIMESTAMP is a `timestamp-*` and not a `local-timestamp-*`, as under Flink's `timestamp_mapping.legacy`. */
  readonly legacyTimestamps?: boolean
}

/** The text of the schema that rows of these fields are written with. */
export function fieldsToAvro(fields: readonly sql.Field[], naming: AvroNaming = {}): string {
  const { name = 'org.apache.flink.avro.generated.record', legacyTimestamps = false } = naming
  const used = new Set<string>()

  const record = (members: readonly sql.Field[], wanted: string): object => {
    let full = wanted
    while (used.has(full)) full += '_'
    used.add(full)
    const dot = full.lastIndexOf('.')
    const avroFields = members.map(({ name, type }) => ({
      name: checkedName(name),
      type: orNull(type, `${full}_${name}`),
      default: type.notNull ? undefined : null,
    }))
    const namespace = dot < 0 ? undefined : full.slice(0, dot)
    return { type: 'record', name: full.slice(dot + 1), namespace, fields: avroFields }
  }

  const orNull = (type: sql.SqlType, name: string): unknown =>
    type.notNull || type.kind === 'null' ? present(type, name) : ['null', present(type, name)]

  const present = (type: sql.SqlType, name: string): unknown => {
    if (type.kind === 'row') return record(type.fields, name)
    if (type.kind === 'array') return { type: 'array', items: orNull(type.element, name) }
    if (type.kind === 'map' && sql.isText(type.key)) return { type: 'map', values: orNull(type.value, name) }
    if (type.kind === 'multiset' && sql.isText(type.element)) return { type: 'map', values: ['null', 'int'] }
    return scalarSchema(type, legacyTimestamps)
  }

  return JSON.stringify(record(fields, name))
}

function checkedName(name: string): string {
  if (/^[A-Za-z_]\w*$/.test(name)) return name
  const hint = "A name in Avro has ASCII letters, digits and '_', and does not start with a digit."
  throw new MillraceError('unsupported', `Avro cannot hold a field named '${name}'`, { hint })
}

function scalarSchema(type: sql.SqlType, legacyTimestamps: boolean): unknown {
  if (sql.isText(type)) return 'string'
  if (sql.isBinary(type)) return 'bytes'
  if (sql.isInteger(type)) return type.kind === 'bigint' ? 'long' : 'int'
  switch (type.kind) {
    case 'null':
    case 'boolean':
    case 'float':
    case 'double':
      return type.kind
    case 'decimal':
      return { type: 'bytes', logicalType: 'decimal', precision: type.precision, scale: type.scale }
    case 'date':
      return { type: 'int', logicalType: 'date' }
    case 'time':
      return { type: 'int', logicalType: 'time-millis' }
    case 'timestamp':
    case 'timestamp-ltz': {
      const unit = type.precision <= 3 ? 'millis' : type.precision <= 6 ? 'micros' : 'nanos'
      const local = type.kind === 'timestamp' && !legacyTimestamps
      return { type: 'long', logicalType: `${local ? 'local-' : ''}timestamp-${unit}` }
    }
    default: {
      const hint = type.kind === 'map' || type.kind === 'multiset' ? 'The keys of a map in Avro are text.' : undefined
      throw new MillraceError('unsupported', `Avro cannot hold a ${plainTypeName(type)}`, { hint })
    }
  }
}

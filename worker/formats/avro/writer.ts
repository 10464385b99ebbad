// Writes rows with a schema, whose fields are matched to the columns by name.
import { type AvroOf, type AvroType, branchNames, presentBranches } from '../../../shared/avro/schema.js'
import {
  type Field,
  INT,
  isBinary,
  isInteger,
  isText,
  isTimestamp,
  type SqlType,
} from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { millisOf, nanosOf } from '../../../shared/values/calendar.js'
import { add, formatDecimal, multiply, rescale, withinPrecision } from '../../../shared/values/decimal.js'
import { timeZone } from '../../../shared/values/time-zone.js'
import type { Exact, Row, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import type { ByteWriter } from '../../encoding/byte-writer.js'
import { RecordError, within } from '../format.js'
import { checkedWriter } from '../schema-fit.js'
import { toTwosComplement, writeDouble, writeFloat } from '../stored-numbers.js'
import { quoted } from '../text-reader.js'
import { encodeDefault, writeBytes, writeLong, writeString } from './output.js'

/** Throws a `RecordError` for a value that the schema has no room for. */
type Writer<T = never> = (value: T, out: ByteWriter) => void

const NANOS_PER_MILLI = 1_000_000

/** If the schema is not a record, the only field is its value. */
export function rowWriter(schema: AvroType, fields: readonly Field[], zone: string): Writer<Row> {
  const lone = fields.length === 1 && !presentBranches(schema).some(({ kind }) => kind === 'record')
  return checkedWriter('Avro', () => {
    const write = valueWriter(schema, lone ? fields[0].type : { kind: 'row', fields }, zone)
    return lone ? (row, out) => write(row[0], out) : write
  })
}

function valueWriter(schema: AvroType, type: SqlType, zone: string): Writer<Value> {
  const union = schema.kind === 'union'
  const nullBranch = union ? schema.branches.findIndex(({ kind }) => kind === 'null') : -1
  const write = (
    type.kind === 'null' ? () => {} : (union ? unionWriter : presentWriter)(schema, type, zone)
  ) as Writer<Value>
  return (value, out) => {
    if (value !== null) write(value, out)
    else if (nullBranch >= 0) writeLong(nullBranch, out)
    else if (schema.kind !== 'null') throw new RecordError('it is NULL, which the schema does not allow')
  }
}

/** Takes the first branch that fits the type, unless that is a ROW with a field for each branch. */
function unionWriter(schema: AvroType, type: SqlType, zone: string): Writer {
  const present = presentBranches(schema)
  const branchWriter = (branch: AvroType, of: SqlType): Writer => {
    const index = (schema as AvroOf<'union'>).branches.indexOf(branch)
    const write = presentWriter(branch, of, zone)
    return (value, out) => {
      writeLong(index, out)
      write(value, out)
    }
  }
  const names = branchNames(schema)
  if (names.length > 1 && type.kind === 'row' && type.fields.every(({ name }) => names.includes(name))) {
    const writers = type.fields.map((field) => branchWriter(present[names.indexOf(field.name)], field.type))
    return (row: Row, out) => {
      const set = writers.flatMap((_, i) => (row[i] === null ? [] : i))
      if (set.length !== 1) throw new RecordError(`a union holds one value, and ${set.length} of its fields are set`)
      writers[set[0]](row[set[0]] as never, out)
    }
  }
  let mismatch: unknown = new RecordError('the schema allows only null')
  for (const branch of present) {
    try {
      return branchWriter(branch, type)
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
      mismatch = error
    }
  }
  throw mismatch
}

function presentWriter(schema: AvroType, type: SqlType, zone: string): Writer {
  if (schema.kind === 'record' && type.kind === 'row') return recordWriter(schema, type.fields, zone)
  if (schema.kind === 'array' && type.kind === 'array')
    return listWriter(valueWriter(schema.element, type.element, zone))
  const [key, value] =
    type.kind === 'map' ? [type.key, type.value] : type.kind === 'multiset' ? [type.element, INT] : []
  if (schema.kind === 'map' && key && isText(key)) {
    const write = valueWriter(schema.element, value!, zone)
    return listWriter((entry: readonly [string | null, Value], out) => {
      if (entry[0] === null) throw new RecordError('a key of the map is NULL')
      writeString(entry[0], out)
      write(entry[1], out)
    })
  }
  const write = scalarWriter(schema, type, zone)
  if (write) return write
  throw new RecordError(`${plainTypeName(type)} cannot be written as an Avro ${schema.logical?.kind ?? schema.kind}`)
}

function listWriter<T>(write: Writer<T>): Writer<readonly T[]> {
  return (items, out) => {
    if (items.length > 0) writeLong(items.length, out)
    for (const item of items) write(item, out)
    writeLong(0, out)
  }
}

function recordWriter(schema: AvroOf<'record'>, fields: readonly Field[], zone: string): Writer<Row> {
  const stray = fields.find(({ name }) => !schema.fields.some((field) => field.name === name))
  if (stray) throw new RecordError('the schema has no such field', { field: stray.name })
  const code = new Code()
  code.add("let step = '';", 'try {')
  for (const field of schema.fields) {
    const i = fields.findIndex(({ name }) => name === field.name)
    if (i >= 0) {
      const write = within(field.name, (type) => valueWriter(field.type, type, zone), fields[i].type)
      code.add(`step = ${code.bind(field.name)};`, `${code.bind(write)}(row[${i}], out);`)
      continue
    }
    const bytes = encodeDefault(field)
    if (!bytes) throw new RecordError('it is no column, and has no default', { field: field.name })
    code.add(`out.append(${code.bind(bytes)});`)
  }
  code.add('} catch (error) {', `throw error instanceof ${code.bind(RecordError)} ? error.inside(step) : error;`, '}')
  return code.compile('row, out')
}

function scalarWriter(schema: AvroType, type: SqlType, zone: string): Writer | undefined {
  if (schema.logical?.kind === 'decimal' && !isBinary(type)) return decimalWriter(schema, schema.logical, type)
  switch (schema.kind) {
    case 'boolean':
      return type.kind === 'boolean' ? (value: boolean, out) => out.byte(value ? 1 : 0) : undefined
    case 'float':
      return type.kind === 'float' ? writeFloat : undefined
    case 'double':
      return type.kind === 'float' || type.kind === 'double' ? writeDouble : undefined
    case 'string':
      return isText(type) ? writeString : undefined
    case 'bytes':
      return isBinary(type) ? writeBytes : undefined
    case 'fixed':
      return isBinary(type) ? fixedWriter(schema.size) : undefined
    case 'enum':
      return isText(type) ? enumWriter(schema) : undefined
    case 'int':
    case 'long':
      if (isInteger(type)) return schema.kind === 'long' || type.kind !== 'bigint' ? writeLong : undefined
      return timeWriter(schema, type, zone)
    default:
      return undefined
  }
}

function fixedWriter(size: number): Writer<Uint8Array> {
  return (bytes, out) => {
    if (bytes.length !== size) throw new RecordError(`it has ${bytes.length} bytes, and the schema says ${size}`)
    out.append(bytes)
  }
}

function enumWriter({ name, symbols }: AvroOf<'enum'>): Writer<string> {
  const indexes = new Map(symbols.map((symbol, index) => [symbol, index]))
  return (symbol, out) => {
    if (!indexes.has(symbol)) throw new RecordError(`${quoted(symbol)} is not a symbol of the enum ${name}`)
    writeLong(indexes.get(symbol)!, out)
  }
}

function decimalWriter(schema: AvroType, to: { precision: number; scale: number }, type: SqlType): Writer | undefined {
  const scale = type.kind === 'decimal' ? type.scale : isInteger(type) ? 0 : Infinity
  if (scale > to.scale) return undefined
  const size = schema.kind === 'fixed' ? schema.size : undefined
  const write = size === undefined ? writeBytes : fixedWriter(size)
  return (value: Exact, out) => {
    const unscaled = withinPrecision(rescale(value, scale, to.scale), to.precision)
    if (unscaled === null) throw new RecordError(`${formatDecimal(value, scale)} has too many digits for the schema`)
    write(toTwosComplement(unscaled, size), out)
  }
}

function timeWriter({ kind, logical }: AvroType, type: SqlType, zone: string): Writer | undefined {
  if (logical && logical.kind !== (isTimestamp(type) ? 'timestamp' : type.kind)) return undefined
  const unit = logical && 'nanos' in logical ? logical.nanos : NANOS_PER_MILLI
  if (type.kind === 'date') return writeLong
  if (type.kind === 'time') return (millis: number, out) => writeLong(millis * (NANOS_PER_MILLI / unit), out)
  if (!isTimestamp(type) || kind !== 'long') return undefined
  const { precision } = type
  const isClock = logical?.kind === 'timestamp' && logical.local
  const toTimeline = isClock && type.kind === 'timestamp-ltz' ? timeZone(zone).toLocal : Number
  return (value: Exact, out) => {
    const count = add(
      multiply(toTimeline(millisOf(value, precision)), NANOS_PER_MILLI / unit),
      Math.floor(nanosOf(value, precision) / unit),
    )
    if (count >= 2 ** 63 || count < -(2 ** 63)) throw new RecordError('nanoseconds reach only from 1678 to 2261')
    writeLong(count, out)
  }
}

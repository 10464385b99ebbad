// From the physical values of a Parquet file to the types that a table declares.
import type { SchemaElement, SchemaTree } from 'hyparquet'
import { parseFloat16 } from 'hyparquet/src/convert.js'
import { MillraceError } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import { type Field, INT, isBinary, isText, isTimestamp, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import { DAY, millisOf, nanosOf, timestampOf } from '../../../shared/values/calendar.js'
import { divide, multiply } from '../../../shared/values/decimal.js'
import { formatDouble, formatFloat } from '../../../shared/values/float-text.js'
import { timeZone } from '../../../shared/values/time-zone.js'
import { type Exact, toExact, type Value } from '../../../shared/values/value.js'
import { type FileInput, RecordError, within } from '../format.js'
import { valueText } from '../record-text.js'
import { floatReader, fromTwosComplement, numberReader } from '../stored-numbers.js'
import { nullRefused, textReader } from '../text-reader.js'

type Reader = (stored: unknown) => Value
/** The values of a group's children, or the items of a repeated field. */
type Parts = readonly unknown[]

interface ColumnContext {
  readonly file: Pick<FileInput, 'name' | 'warn'>
  readonly timeZone: string
  /** Of the enclosing column, with a dot after it. */
  readonly path: string
}

const NANOS = { MILLIS: 1_000_000, MICROS: 1000, NANOS: 1 }
const JULIAN_DAY_OF_1970 = 2_440_588n
/** As far from 1970 as a calendar goes in JavaScript, which is about 270,000 years. */
const MAX_MILLIS = 100_000_000 * DAY

/** The child for each field: the one of the same name, or else one that differs only in letter case. */
export function childrenNamed({ children }: SchemaTree, fields: readonly Field[]): (SchemaTree | undefined)[] {
  const lastFirst = children.toReversed()
  const exact = new Map(lastFirst.map((child) => [child.element.name, child]))
  const caseless = new Map(lastFirst.map((child) => [child.element.name.toLowerCase(), child]))
  return fields.map(({ name }) => exact.get(name) ?? caseless.get(name.toLowerCase()))
}

/**
 * `assembled` are the children whose values the reader is given. As in Flink, a column that the file lacks is NULL, so
 * that a table can grow.
 */
export function rowReader(
  group: SchemaTree,
  fields: readonly Field[],
  context: ColumnContext,
  assembled: readonly SchemaTree[] = group.children,
): (stored: unknown) => Value[] {
  const children = childrenNamed(group, fields)
  const positions = new Map(assembled.map((child, position) => [child, position]))
  const readers = fields.map(({ name, type }, i): Reader => {
    const child = children[i]
    if (child) {
      const read = valueReader(child, type, { ...context, path: `${context.path}${name}.` })
      const position = positions.get(child)!
      return (stored) => within(name, read, (stored as Parts)[position])
    }
    const hint = suggest(
      name,
      group.children.map(({ element }) => element.name),
    )
    const lack = `${context.file.name} has no column ${context.path}${name}`
    if (type.notNull) throw new MillraceError('bad-record', `${lack}, which is declared NOT NULL`, { hint })
    context.file.warn(`${lack}, so it is NULL. ${hint ?? ''}`.trim())
    return () => null
  })
  return (stored) => readers.map((read) => read(stored))
}

function valueReader(
  node: SchemaTree,
  type: SqlType,
  context: ColumnContext,
  repeated = node.element.repetition_type === 'REPEATED',
): Reader {
  const read = repeated
    ? type.kind === 'array' && listReader(valueReader(node, type.element, context, false))
    : presentReader(node, type, context)
  if (!read) {
    const { logical_type, converted_type, type: physical = 'a group' } = node.element
    const column = `The column ${context.path.slice(0, -1)} of ${context.file.name}`
    const message = `${column} holds ${logical_type?.type ?? converted_type ?? physical}, which cannot be read as ${plainTypeName(type)}`
    throw new MillraceError('type-mismatch', message, {
      hint: "Declare the file's own type, and CAST it in the query.",
    })
  }
  return (stored) => {
    if (stored !== null && stored !== undefined) return read(stored)
    if (type.notNull) throw nullRefused()
    return null
  }
}

function listReader(element: Reader): Reader {
  return (stored) => (stored as Parts).map((item, i) => within(i, element, item))
}

function presentReader(node: SchemaTree, type: SqlType, context: ColumnContext): Reader | undefined {
  const { element, children } = node
  if (children.length === 0) return scalarReader(element, type, context.timeZone)
  const mark = element.converted_type ?? element.logical_type?.type
  if (mark !== 'LIST' && !mark?.startsWith('MAP')) {
    return type.kind === 'row' ? rowReader(node, type.fields, context) : undefined
  }
  // A list or a map is a group around one repeated field. A map that has only keys is also a list of them.
  const [entry] = children
  const isList = type.kind === 'array' && (mark === 'LIST' || entry.children.length === 1)
  const entries = isList
    ? listReader(elementReader(entry, type.element, context))
    : mark !== 'LIST' && mapReader(entry, type, context)
  return entries ? (stored) => entries((stored as Parts)[0]) : undefined
}

/** The repeated field wraps the element. In older files it is the element, and is then named `array` or `..._tuple`. */
function elementReader(entry: SchemaTree, type: SqlType, context: ColumnContext): Reader {
  const isOlderRow =
    /^array$|_tuple$/.test(entry.element.name) && type.kind === 'row' && childrenNamed(entry, type.fields).some(Boolean)
  if (entry.children.length !== 1 || isOlderRow) return valueReader(entry, type, context, false)
  const read = valueReader(entry.children[0], type, context)
  return (stored) => read((stored as Parts)[0])
}

function mapReader(entry: SchemaTree, type: SqlType, context: ColumnContext): Reader | undefined {
  if ((type.kind !== 'map' && type.kind !== 'multiset') || ![1, 2].includes(entry.children.length)) return undefined
  const types = type.kind === 'map' ? [type.key, type.value] : [type.element, INT]
  const fields = entry.children.map((child, i) => ({ name: child.element.name, type: types[i] }))
  const entries = listReader(rowReader(entry, fields, context))
  return (stored) => [...new Map((entries(stored) as Value[][]).map(([key, value = null]) => [key, value]))]
}

function scalarReader(element: SchemaElement, type: SqlType, zone: string): Reader | undefined {
  const { type: physical, logical_type: logical, converted_type: converted } = element
  const meaning = physical === 'INT96' ? 'TIMESTAMP' : (logical?.type ?? converted?.replace(/_(MILLIS|MICROS)$/, ''))
  if (meaning === 'NULL') return () => null
  if (meaning === 'DECIMAL')
    return numberReader(unscaled, logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0), type)
  if (meaning === 'TIME' || meaning === 'TIMESTAMP') return timeReader(element, meaning, type, zone)
  if (meaning === 'DATE') {
    if (type.kind === 'timestamp') return (days) => timestampOf((days as number) * DAY, 0, type.precision)
    return type.kind === 'date' ? Number : undefined
  }
  if (physical === 'BOOLEAN') return type.kind === 'boolean' ? Boolean : undefined
  if (physical === 'FLOAT' || physical === 'DOUBLE') {
    return floatReader(type, physical === 'FLOAT' ? formatFloat : formatDouble) as Reader | undefined
  }
  if (meaning === 'FLOAT16' && !isBinary(type)) {
    const read = floatReader(type, formatFloat)
    return read && ((stored) => read(parseFloat16(stored as Uint8Array)!))
  }
  if (physical === 'INT32' || physical === 'INT64') {
    const unsigned = logical?.type === 'INTEGER' ? !logical.isSigned : converted?.startsWith('UINT')
    const bits = physical === 'INT32' ? 32 : 64
    return numberReader(
      unsigned ? (stored) => toExact(BigInt.asUintN(bits, BigInt(stored as Exact))) : unscaled,
      0,
      type,
    )
  }
  if (isBinary(type)) return (stored) => Buffer.from(stored as Uint8Array)
  if (meaning === 'UUID' && isText(type)) {
    return (stored) =>
      asBuffer(stored as Uint8Array)
        .toString('hex')
        .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
  }
  if (physical !== 'BYTE_ARRAY' || ['array', 'map', 'multiset', 'row'].includes(type.kind)) return undefined
  const read = textReader(type, {}, zone)
  return (stored) => read(valueText(asBuffer(stored as Uint8Array)))
}

function unscaled(stored: unknown): Exact {
  if (!(stored instanceof Uint8Array)) return typeof stored === 'bigint' ? toExact(stored) : (stored as number)
  return fromTwosComplement(asBuffer(stored))
}

/** Nanoseconds of the day, and a Julian day. Spark counts microseconds in 64 bits, and lets them overflow both ways. */
function int96Nanos(stored: unknown): Exact {
  const bytes = asBuffer(stored as Uint8Array)
  const nanos = bytes.readBigInt64LE(0)
  const days = BigInt(bytes.readInt32LE(8)) - JULIAN_DAY_OF_1970
  const micros = BigInt.asIntN(64, days * BigInt(DAY * 1000) + nanos / 1000n)
  return toExact(micros * 1000n + (nanos % 1000n))
}

/** As in Flink, a timestamp is not shifted. Only a local one that is read as TIMESTAMP_LTZ uses the session's zone. */
function timeReader(element: SchemaElement, meaning: string, type: SqlType, zoneName: string): Reader | undefined {
  const { logical_type: logical, converted_type: converted } = element
  const stated = logical?.type === 'TIME' || logical?.type === 'TIMESTAMP' ? logical : undefined
  const unit = NANOS[stated?.unit ?? (converted?.split('_')[1] as keyof typeof NANOS | undefined) ?? 'NANOS']
  const nanos = element.type === 'INT96' ? int96Nanos : (stored: unknown): Exact => multiply(unscaled(stored), unit)
  if (meaning === 'TIME') {
    if (type.kind !== 'time') return undefined
    return (stored) =>
      timestampOf(divide(nanos(stored), NANOS.MILLIS, 'floor') as number, 0, Math.min(type.precision, 3))
  }
  if (!isTimestamp(type)) return undefined
  const toTimeline =
    type.kind === 'timestamp-ltz' && stated?.isAdjustedToUTC === false ? timeZone(zoneName).toInstant : Number
  return (stored) => {
    const value = nanos(stored)
    const millis = millisOf(value, 9)
    if (Math.abs(millis) > MAX_MILLIS) {
      const year = Math.floor(1970 + millis / DAY / 365.2425)
      throw new RecordError(`a time in the year ${year} is out of range for ${plainTypeName(type)}`)
    }
    return timestampOf(toTimeline(millis), nanosOf(value, 9), type.precision)
  }
}

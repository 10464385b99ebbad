// What CAST does to a value.
import { digitsOf } from '../types/coercion.js'
import {
  childTypes,
  isBinary,
  isFloating,
  isInteger,
  isNumeric,
  isText,
  isTimestamp,
  MAX_LENGTH,
  type SqlType,
  type TypeOf,
} from '../types/sql-type.js'
import { plainTypeName } from '../types/type-name.js'
import { asBuffer } from '../values/bytes.js'
import {
  DAY,
  floorMod,
  HOUR,
  millisOf,
  MINUTE,
  nanosOf,
  parseDate,
  parseTime,
  parseTimestamp,
  timestampOf,
} from '../values/calendar.js'
import { decimalToDouble, parseDecimal, rescale, withinPrecision, wrapLong } from '../values/decimal.js'
import { displayer } from '../values/display.js'
import { formatDouble, parseDouble } from '../values/float-text.js'
import { mapBuilder } from '../values/order.js'
import { characterCount, offsetOf, quoted } from '../values/text.js'
import { timeZone } from '../values/time-zone.js'
import { type Exact, type Row, toExact, type Value } from '../values/value.js'
import { badValue } from './definition.js'

/** Takes a value that is not NULL. Gives undefined for one that makes no sense in the new type. */
type Conversion = (value: never) => Value | undefined

/** The conversion between two types that hold their values alike. */
export const unchanged = (value: Value): Value => value

const INTEGER_BITS = { tinyint: 8, smallint: 16, int: 32, bigint: 64 }
const LONG_MAX = 2n ** 63n - 1n

export function bitsOf(type: SqlType): number {
  return isInteger(type) ? INTEGER_BITS[type.kind] : 64
}

/** Keeps the low bits of an integer, as Java's casts do. */
export function wrapper(type: SqlType): (value: Exact) => Exact {
  const shift = 32 - bitsOf(type)
  if (shift < 0) return wrapLong
  return (value) => ((typeof value === 'number' ? value : Number(BigInt.asIntN(32, value))) << shift) >> shift
}

/** Undefined if no such cast exists. */
export function conversion(from: SqlType, to: SqlType, zoneName: string): Conversion | undefined {
  if (from.kind === 'null') return unchanged
  if (isText(to)) return toText(from, to, zoneName)
  if (isBinary(to)) return toBytes(from, to)
  if (isText(from)) return fromText(to, zoneName)
  if (isNumeric(to)) return toNumber(from, to)
  if (to.kind === 'boolean' && isNumeric(from)) return (value: Exact) => value !== 0
  if (isTemporal(from) && isTemporal(to)) return betweenTimes(from, to, zoneName)
  if (from.kind !== to.kind) return undefined
  return childTypes(to).length > 0 ? betweenCollections(from, to, zoneName) : unchanged
}

/** As `conversion`, for a cast that exists, and with an error for a value that it cannot take. */
export function strictConversion(from: SqlType, to: SqlType, zoneName: string): (value: Value) => Value {
  const convert = conversion(from, to, zoneName) as (value: Value) => Value | undefined
  return (value) => {
    const result = convert(value)
    if (result !== undefined) return result
    const shown = quoted(displayer(from, zoneName)(value))
    throw badValue(`Cannot cast ${shown} to ${plainTypeName(to)}.`, castHint(value, to))
  }
}

export function isTemporal(type: SqlType): boolean {
  return isTimestamp(type) || type.kind === 'date' || type.kind === 'time'
}

function toText(from: SqlType, to: TypeOf<'char' | 'varchar'>, zoneName: string): Conversion {
  const { length } = to
  if (
    isText(from) &&
    (to.kind === 'varchar' ? from.length <= length : from.kind === 'char' && from.length === length)
  ) {
    return unchanged
  }
  const show = displayer(from, zoneName, (bytes) => asBuffer(bytes).toString())
  if (length === MAX_LENGTH) return show
  return (value: Value) => {
    const text = show(value)
    const cut = text.slice(0, offsetOf(text, length))
    return to.kind === 'char' ? cut + ' '.repeat(length - characterCount(cut)) : cut
  }
}

function toBytes(from: SqlType, to: TypeOf<'binary' | 'varbinary'>): Conversion | undefined {
  if (!isText(from) && !isBinary(from)) return undefined
  if (isBinary(from) && to.kind === 'varbinary' && from.length <= to.length) return unchanged
  return (value: string | Uint8Array) => {
    const bytes = typeof value === 'string' ? Buffer.from(value) : value
    return to.kind === 'binary' || bytes.length > to.length ? Buffer.concat([bytes], to.length) : bytes
  }
}

const INTEGER_TEXT = /^[+-]?(?:\d+\.?\d*|\.\d*)$/

function fromText(to: SqlType, zoneName: string): Conversion | undefined {
  if (isInteger(to)) {
    const wrap = wrapper(to)
    return (value: string) => {
      const text = value.trim()
      if (!INTEGER_TEXT.test(text)) return undefined
      const whole = text.length <= 15 ? Math.trunc(Number(text)) + 0 : (parseDecimal(text, 19, 0, 'down') ?? NaN)
      return wrap(whole) === whole && !Number.isNaN(whole) ? whole : undefined
    }
  }
  switch (to.kind) {
    case 'boolean':
      return (text: string) =>
        /^(t|true|y|yes|1)$/i.test(text) || (/^(f|false|n|no|0)$/i.test(text) ? false : undefined)
    case 'decimal':
      return (text: string) => parseDecimal(text.trim(), to.precision, to.scale) ?? undefined
    case 'double':
      return parseDouble
    case 'float':
      return chain(parseDouble, Math.fround)
    case 'date':
      return parseDate
    case 'time':
      return chain(parseTime, (millis: number) => timeOf(millis, to))
    case 'timestamp':
    case 'timestamp-ltz': {
      const localize = betweenTimes({ ...to, kind: 'timestamp' }, to, zoneName)!
      const plain = chain((text: string) => parseTimestamp(text, to.precision), localize)
      if (to.kind === 'timestamp') return plain
      return (text: string) => plain(text as never) ?? isoInstant(text, to.precision, plain)
    }
    default:
      return undefined
  }
}

const ISO_TIMESTAMP = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:\.\d{1,9})?)? ?(Z|([+-])([01]\d)(?::?([0-5]\d))?)?$/

/** ISO 8601, as in `2025-03-03T10:00:01.250Z`. `inSessionZone` reads SQL's form, for text without an offset. */
function isoInstant(text: string, precision: number, inSessionZone: Conversion): Value | undefined {
  const match = ISO_TIMESTAMP.exec(text)
  if (!match) return undefined
  const [, date, clock, seconds = ':00', zone, sign, hours = 0, minutes = 0] = match
  const reading = `${date} ${clock}${seconds}`
  if (!zone) return inSessionZone(reading as never)
  const local = parseTimestamp(reading, precision)
  if (local === undefined) return undefined
  const offset = (sign === '-' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE)
  return timestampOf(millisOf(local, precision) - offset, nanosOf(local, precision), precision)
}

function castHint(value: Value, to: SqlType): string {
  const iso =
    typeof value === 'string' && isTemporal(to) && to.kind !== 'timestamp-ltz' ? ISO_TIMESTAMP.exec(value) : null
  if (iso?.[4] !== undefined) return 'Text with an offset is an instant: cast it to TIMESTAMP_LTZ(3) first.'
  if (iso?.[0].includes('T'))
    return "Put a space in place of the T, with REPLACE(text, 'T', ' '), and cast that to TIMESTAMP."
  return 'TRY_CAST gives NULL for such values.'
}

function chain(first: Conversion, second: Conversion): Conversion {
  return (value) => {
    const between = first(value)
    return between === undefined ? undefined : second(between as never)
  }
}

function toNumber(from: SqlType, to: SqlType): Conversion | undefined {
  if (from.kind === 'boolean') return chain(Number, toNumber({ kind: 'tinyint' }, to)!)
  if (!isNumeric(from)) return undefined
  if (isFloating(from)) return fromFloating(from, to)
  const { precision, scale } = digitsOf(from)
  if (to.kind === 'decimal') {
    if (scale === to.scale && precision <= to.precision) return unchanged
    return (value: Exact) => withinPrecision(rescale(value, scale, to.scale), to.precision)
  }
  if (to.kind === 'float') return (value: Exact) => Math.fround(decimalToDouble(value, scale))
  if (to.kind === 'double') return scale === 0 ? Number : (value: Exact) => decimalToDouble(value, scale)
  if (isInteger(from) && bitsOf(from) <= bitsOf(to)) return unchanged
  const wrap = wrapper(to)
  return (value: Exact) => wrap(rescale(value, scale, 0, 'down'))
}

function fromFloating(from: SqlType, to: SqlType): Conversion {
  if (isFloating(to)) return from.kind === 'double' && to.kind === 'float' ? Math.fround : unchanged
  if (to.kind === 'decimal') return (value: number) => parseDecimal(formatDouble(value), to.precision, to.scale)
  if (to.kind !== 'bigint') {
    const wrap = wrapper(to)
    return (value: number) => wrap(Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, value)))
  }
  return (value: number) => {
    if (!(Math.abs(value) > Number.MAX_SAFE_INTEGER)) return Math.trunc(value) || 0
    return value >= 2 ** 63 ? LONG_MAX : toExact(BigInt(Math.max(value, -(2 ** 63))))
  }
}

function timeOf(millis: number, type: SqlType): Exact {
  return timestampOf(floorMod(millis, DAY), 0, type.kind === 'time' ? Math.min(type.precision, 3) : 3)
}

function betweenTimes(from: SqlType, to: SqlType, zoneName: string): Conversion | undefined {
  if (from.kind === 'time' && to.kind === 'time' && from.precision > to.precision)
    return (millis: number) => timeOf(millis, to)
  if (!isTimestamp(from) && !isTimestamp(to)) return from.kind === to.kind ? unchanged : undefined
  const source = isTimestamp(from) ? from.precision : 3
  if (from.kind === to.kind && isTimestamp(to) && source <= to.precision) {
    // Up to precision 3 a timestamp is held in milliseconds, and beyond that in nanoseconds.
    const sameUnit = source > 3 || to.precision <= 3
    if (sameUnit) return unchanged
  }
  const zone = timeZone(from.kind === to.kind || ![from.kind, to.kind].includes('timestamp-ltz') ? 'UTC' : zoneName)
  const shift = from.kind === 'timestamp-ltz' ? zone.toLocal : zone.toInstant
  const unit = from.kind === 'date' ? DAY : 1
  const millis = (value: Exact): number => shift(millisOf(value, source) * unit)
  if (isTimestamp(to)) return (value: Exact) => timestampOf(millis(value), nanosOf(value, source), to.precision)
  if (to.kind === 'date') return (value: Exact) => Math.floor(millis(value) / DAY)
  return (value: Exact) => timeOf(millis(value), to)
}

function betweenCollections(from: SqlType, to: SqlType, zoneName: string): Conversion | undefined {
  const sources = childTypes(from)
  const targets = childTypes(to)
  if (sources.length !== targets.length) return undefined
  const parts = sources.map((source, i) => conversion(source, targets[i], zoneName))
  if (parts.includes(undefined)) return undefined
  if (parts.every((part) => part === unchanged)) return unchanged
  const each = (values: Row, convert: (i: number) => Conversion | undefined): Row | undefined => {
    const results = values.map((value, i) => (value === null ? null : (convert(i) ?? unchanged)(value as never)))
    return results.includes(undefined) ? undefined : (results as Row)
  }
  const fields = (row: Row): Row | undefined => each(row, (i) => parts[i])
  if (to.kind === 'row') return fields
  if (to.kind === 'array') return (elements: Row) => each(elements, () => parts[0])
  return chain((entries: Row) => each(entries, () => fields), mapBuilder(targets[0]))
}

// Between the engine's values and those that a user's program sees. docs/functions-in-javascript.md has the table.
import { inspect, types } from 'node:util'
import { messageOf, MillraceError } from '../base/errors.js'
import type { Field, SqlType } from '../types/sql-type.js'
import { typeName } from '../types/type-name.js'
import * as calendar from '../values/calendar.js'
import { formatDecimal, parseDecimal } from '../values/decimal.js'
import { type Exact, type MapValue, type Row, toExact, type Value } from '../values/value.js'

type Convert<From, To> = (value: From) => To

const ASYNC_HINT =
  'Only an asyncFunction may wait, and it must await all that it returns. For several rows, have it return an ARRAY, and UNNEST that.'

export function toJs(type: SqlType, bigint: Convert<Exact, unknown> = BigInt): Convert<Value, unknown> {
  const convert = presentToJs(type, bigint) as Convert<Value, unknown>
  return (value) => (value === null ? null : convert(value))
}

function presentToJs(type: SqlType, bigint: Convert<Exact, unknown>): Convert<never, unknown> {
  switch (type.kind) {
    case 'bigint':
      return bigint
    case 'decimal':
      return (value: Exact) => formatDecimal(value, type.scale)
    case 'date':
      return calendar.formatDate
    case 'time':
      return (value: number) =>
        calendar.formatTime(value, value % 1000 === 0 ? type.precision : Math.max(3, type.precision))
    case 'timestamp':
      return (value: Exact) => calendar.formatTimestamp(value, type.precision, 'T')
    case 'timestamp-ltz':
      return type.precision <= 3
        ? (value: number) => new Date(value)
        : (value: Exact) => `${calendar.formatTimestamp(value, type.precision, 'T')}Z`
    case 'binary':
    case 'varbinary':
      return (value: Uint8Array) => Buffer.from(value)
    case 'array': {
      const element = toJs(type.element, bigint)
      return (elements: Row) => elements.map(element)
    }
    case 'map':
    case 'multiset': {
      const [key, value] =
        type.kind === 'map' ? [toJs(type.key, bigint), toJs(type.value, bigint)] : [toJs(type.element, bigint), Number]
      return (entries: MapValue) => new Map(entries.map((entry) => [key(entry[0]), value(entry[1])]))
    }
    case 'row': {
      const fields = type.fields.map((field) => toJs(field.type, bigint))
      return (row: Row) => Object.fromEntries(type.fields.map(({ name }, i) => [name, fields[i](row[i])]))
    }
    default:
      return (value) => value
  }
}

/** Takes what `toJs` gives, and other forms that mean the same. Anything else is an error, never a guess. */
export function fromJs(type: SqlType): Convert<unknown, Value> {
  const convert = presentFromJs(type)
  return (value) => {
    const isNull = value === null || value === undefined
    if (isNull && !type.notNull) return null
    const converted = isNull ? undefined : convert(value)
    if (converted !== undefined) return converted
    throw misfit(value, `a valid ${typeName(type)}`)
  }
}

/** Converts what a table function gives. NULL stands for no rows. */
export function rowsFromJs(type: SqlType): Convert<unknown, Value[]> {
  const convert = fromJs(type)
  return (rows) => {
    if (rows === null || rows === undefined) return []
    // `Array.from` would take a promise, or a single row, for no rows at all.
    if (typeof rows !== 'object' || !(Symbol.iterator in rows)) throw misfit(rows, 'an array or iterable of rows')
    return Array.from(rows as Iterable<unknown>, (row) => convert(row))
  }
}

function misfit(value: unknown, expected: string): MillraceError {
  const isPromise = types.isPromise(value)
  const shown = isPromise ? 'a promise' : inspect(value, { maxStringLength: 80, maxArrayLength: 8 })
  const isAsync = isPromise || Symbol.asyncIterator in Object(value)
  return new MillraceError('bad-value', `${shown} is not ${expected}.`, { hint: isAsync ? ASYNC_HINT : undefined })
}

/** Turns the objects of a program into rows of these fields. */
export function rowFromJs(fields: readonly Field[]): (row: unknown) => Row {
  const converters = fields.map(({ type }) => fromJs(type))
  return (row) => {
    if (types.isPromise(row)) throw new Error('the row is a promise. Await it first.')
    if (typeof row !== 'object' || row === null || Symbol.iterator in row) {
      throw new Error(`${inspect(row, { maxStringLength: 80 })} is not an object with a member for each column.`)
    }
    const values: Value[] = []
    try {
      for (const convert of converters) values.push(convert(Reflect.get(row, fields[values.length].name)))
    } catch (cause) {
      throw new Error(`column ${fields[values.length].name}: ${messageOf(cause)}`, { cause })
    }
    return values
  }
}

const BITS = { tinyint: 8, smallint: 16, int: 32, bigint: 64, 'interval-months': 32, 'interval-millis': 54 }

function presentFromJs(type: SqlType): Convert<unknown, Value | undefined> {
  switch (type.kind) {
    case 'null':
      return () => undefined
    case 'boolean':
      return (value) => (typeof value === 'boolean' ? value : undefined)
    case 'char':
    case 'varchar':
      return (value) => (typeof value === 'string' ? value : undefined)
    case 'binary':
    case 'varbinary':
      return (value) => (value instanceof Uint8Array ? Buffer.from(value) : undefined)
    case 'float':
    case 'double':
      return (value) => (typeof value !== 'number' ? undefined : type.kind === 'float' ? Math.fround(value) : value)
    case 'decimal':
      return (value) =>
        ['string', 'number', 'bigint'].includes(typeof value)
          ? (parseDecimal(String(value), type.precision, type.scale) ?? undefined)
          : undefined
    case 'date':
      return (value) => (typeof value === 'string' ? calendar.parseDate(value) : undefined)
    case 'time':
      return (value) => (typeof value === 'string' ? calendar.parseTime(value) : undefined)
    case 'timestamp':
    case 'timestamp-ltz':
      return (value) => timestampFromJs(value, type.precision, type.kind === 'timestamp-ltz')
    case 'array': {
      const element = fromJs(type.element)
      return (value) => (Array.isArray(value) ? Array.from(value, (each) => element(each)) : undefined)
    }
    case 'map':
    case 'multiset': {
      const [key, entry] =
        type.kind === 'map'
          ? [fromJs(type.key), fromJs(type.value)]
          : [fromJs(type.element), fromJs({ kind: 'int', notNull: true })]
      return (value) => {
        const entries = value instanceof Map ? [...value] : isRecord(value) ? Object.entries(value) : undefined
        return entries?.map((pair) => [key(pair[0]), entry(pair[1])])
      }
    }
    case 'row': {
      const fields = type.fields.map((field) => fromJs(field.type))
      return (value) => {
        if (Array.isArray(value))
          return value.length === fields.length ? fields.map((field, i) => field(value[i])) : undefined
        return isRecord(value)
          ? type.fields.map(({ name }, i) => fields[i](Object.hasOwn(value, name) ? value[name] : null))
          : undefined
      }
    }
    default: {
      const bits = BITS[type.kind]
      return (value) => {
        if (typeof value !== 'bigint' && !Number.isSafeInteger(value)) return undefined
        const whole = BigInt(value as number | bigint)
        return BigInt.asIntN(bits, whole) === whole ? toExact(whole) : undefined
      }
    }
  }
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]'
}

/** A Date stands for its time in UTC. The text of an instant must say its offset, and that of a TIMESTAMP must not. */
function timestampFromJs(value: unknown, precision: number, isInstant: boolean): Exact | undefined {
  if (value instanceof Date)
    return Number.isNaN(value.getTime()) ? undefined : calendar.timestampOf(value.getTime(), 0, precision)
  if (typeof value !== 'string') return undefined
  return isInstant ? calendar.parseInstant(value, precision) : calendar.parseClock(value, precision)
}

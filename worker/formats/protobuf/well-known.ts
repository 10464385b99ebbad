// The messages that stand for one SQL value, such as a timestamp. Each is read and written as a row of its fields.
import type { ProtoMessage } from '../../../shared/protobuf/schema.js'
import { DATE, DECIMAL, TIME_OF_DAY, TIMESTAMP } from '../../../shared/protobuf/well-known.js'
import * as sql from '../../../shared/types/sql-type.js'
import * as calendar from '../../../shared/values/calendar.js'
import type { Exact, Row, Value } from '../../../shared/values/value.js'
import { RecordError } from '../format.js'
import { scaledDecimalReader, toTwosComplement } from '../stored-numbers.js'

export interface Conversion {
  readonly fields: readonly sql.Field[]
  fromFields(row: never): Value
  /** Absent if the type can only be read. */
  toFields?(value: never): Row
}

const { HOUR, MINUTE, SECOND } = calendar
const NANOS_PER_MILLI = 1_000_000
const NANOS_PER_SECOND = 1_000_000_000
/** From the year 1 to the year 9999, in seconds. */
const EARLIEST = -62_135_596_800
const LATEST = 253_402_300_799

const numbers = (...names: string[]): sql.Field[] => names.map((name) => ({ name, type: sql.notNull(sql.BIGINT) }))
const isBelow = (value: number, limit: number): boolean => value >= 0 && value < limit

export function wellKnownConversion({ name }: ProtoMessage, type: sql.SqlType): Conversion | undefined {
  if (name === TIMESTAMP && sql.isTimestamp(type)) return timestamp(type.precision)
  if (name === DATE && type.kind === 'date') return date
  if (name === TIME_OF_DAY && type.kind === 'time') return timeOfDay(type.precision)
  return name === DECIMAL && sql.isNumeric(type) ? decimal(type) : undefined
}

function invalid(what: string, values: readonly number[]): RecordError {
  return new RecordError(`${values.join(', ')} is not ${what}`, { hint: 'Declare a ROW of its fields to read those.' })
}

function timestamp(precision: number): Conversion {
  return {
    fields: numbers('seconds', 'nanos'),
    fromFields([seconds, nanos]: number[]) {
      if (seconds < EARLIEST || seconds > LATEST || !isBelow(nanos, NANOS_PER_SECOND))
        throw invalid('a timestamp in seconds and nanoseconds', [seconds, nanos])
      const millis = seconds * SECOND + Math.floor(nanos / NANOS_PER_MILLI)
      return calendar.timestampOf(millis, nanos % NANOS_PER_MILLI, precision)
    },
    toFields(value: Exact) {
      const millis = calendar.millisOf(value, precision)
      const seconds = Math.floor(millis / SECOND)
      if (seconds < EARLIEST || seconds > LATEST) throw new RecordError('a Timestamp is in the years 1 to 9999')
      return [seconds, (millis - seconds * SECOND) * NANOS_PER_MILLI + calendar.nanosOf(value, precision)]
    },
  }
}

/** Google's Date may leave out its year or its day, and is then no DATE. */
const date: Conversion = {
  fields: numbers('year', 'month', 'day'),
  fromFields([year, month, day]: number[]) {
    if (isBelow(year - 1, 9999) && isBelow(month - 1, 12) && isBelow(day - 1, calendar.daysInMonth(year, month)))
      return calendar.daysFromCivil(year, month, day)
    throw invalid('a year, a month and a day', [year, month, day])
  },
  toFields(days: number) {
    const { year, month, day } = calendar.civilFromDays(days)
    if (!isBelow(year - 1, 9999)) throw new RecordError('a Date is in the years 1 to 9999')
    return [year, month, day]
  },
}

function timeOfDay(precision: number): Conversion {
  return {
    fields: numbers('hours', 'minutes', 'seconds', 'nanos'),
    fromFields([hours, minutes, seconds, nanos]: number[]) {
      if (!isBelow(hours, 24) || !isBelow(minutes, 60) || !isBelow(seconds, 60) || !isBelow(nanos, NANOS_PER_SECOND))
        throw invalid('a time of day', [hours, minutes, seconds, nanos])
      const millis = hours * HOUR + minutes * MINUTE + seconds * SECOND + Math.floor(nanos / NANOS_PER_MILLI)
      return calendar.timestampOf(millis, 0, Math.min(precision, 3))
    },
    toFields: (millis: number) => [
      Math.floor(millis / HOUR),
      Math.floor(millis / MINUTE) % 60,
      Math.floor(millis / SECOND) % 60,
      (millis % SECOND) * NANOS_PER_MILLI,
    ],
  }
}

function decimal(type: sql.SqlType): Conversion {
  const read = scaledDecimalReader(type)
  const { precision, scale } = type.kind === 'decimal' ? type : { precision: 19, scale: 0 }
  return {
    fields: [{ name: 'value', type: sql.notNull(sql.BYTES) }, ...numbers('precision', 'scale')],
    fromFields: ([bytes, , given]: [Buffer, number, number]) => read(bytes, given),
    toFields: sql.isFloating(type) ? undefined : (value: Exact) => [toTwosComplement(value), precision, scale],
  }
}

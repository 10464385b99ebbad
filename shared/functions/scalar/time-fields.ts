import { BIGINT, isTimestamp, type SqlType, timestamp } from '../../types/sql-type.js'
import {
  civilFromDays,
  DAY,
  dayOfYear,
  floorMod,
  HOUR,
  isoWeekday,
  millisOf,
  MINUTE,
  nanosOf,
  SECOND,
} from '../../values/calendar.js'
import type { Exact } from '../../values/value.js'
import { coerce } from '../cast.js'
import { isTemporal } from '../conversion.js'
import { replaced, type ScalarFunction } from '../definition.js'
import { textLiteral } from '../literals.js'
import { constant, resolution } from '../signature.js'

type Fields = Readonly<Partial<Record<string, (value: number, nanos: number) => number>>>

const yearOf = (days: number): number => civilFromDays(days).year
/** An ISO week belongs to the year of its Thursday. */
const thursdayOf = (days: number): number => days + 4 - isoWeekday(days)

const OF_DAYS: Fields = {
  MILLENNIUM: (days) => Math.floor((yearOf(days) + 999) / 1000),
  CENTURY: (days) => Math.floor((yearOf(days) + 99) / 100),
  DECADE: (days) => Math.floor(yearOf(days) / 10),
  YEAR: yearOf,
  ISOYEAR: (days) => yearOf(thursdayOf(days)),
  QUARTER: (days) => Math.ceil(civilFromDays(days).month / 3),
  MONTH: (days) => civilFromDays(days).month,
  WEEK: (days) => Math.ceil(dayOfYear(thursdayOf(days)) / 7),
  DAY: (days) => civilFromDays(days).day,
  DOY: dayOfYear,
  DOW: (days) => (isoWeekday(days) % 7) + 1,
  ISODOW: isoWeekday,
}

/** Of the milliseconds since midnight, or those of an interval beyond its whole days. */
const OF_CLOCK: Fields = {
  HOUR: (millis) => (millis / HOUR) | 0,
  MINUTE: (millis) => ((millis / MINUTE) % 60) | 0,
  SECOND: (millis) => ((millis / SECOND) % 60) | 0,
  MILLISECOND: (millis) => (millis % SECOND) | 0,
  MICROSECOND: (millis, nanos) => ((millis % SECOND) * 1e3 + nanos / 1e3) | 0,
  NANOSECOND: (millis, nanos) => ((millis % SECOND) * 1e6 + nanos) | 0,
}

const OF_MONTHS: Fields = {
  MILLENNIUM: (months) => (months / 12_000) | 0,
  CENTURY: (months) => (months / 1200) | 0,
  DECADE: (months) => (months / 120) | 0,
  YEAR: (months) => (months / 12) | 0,
  QUARTER: (months) => ((((months % 12) - 1) / 3) | 0) + 1,
  MONTH: (months) => (months % 12) | 0,
}

/** Undefined if the type has no such field. */
function extractor(field: string, type: SqlType): ((value: never) => number) | undefined {
  const ofDays = OF_DAYS[field]
  const ofClock = OF_CLOCK[field]
  const ofMonths = OF_MONTHS[field]
  if (type.kind === 'interval-months') return ofMonths && ((months: number) => ofMonths(months, 0))
  if (type.kind === 'interval-millis' && (field === 'DAY' || field === 'EPOCH')) {
    return (millis: number) => Math.trunc(millis / (field === 'DAY' ? DAY : SECOND)) + 0
  }
  if (type.kind === 'interval-millis' || type.kind === 'time')
    return ofClock && ((millis: number) => ofClock(millis % DAY, 0))
  if (!isTimestamp(type)) return undefined
  const { precision } = type
  if (ofDays) return (value: Exact) => ofDays(Math.floor(millisOf(value, precision) / DAY), 0)
  if (ofClock) return (value: Exact) => ofClock(floorMod(millisOf(value, precision), DAY), nanosOf(value, precision))
  return field === 'EPOCH' ? (value: Exact) => Math.floor(millisOf(value, precision) / SECOND) : undefined
}

const extract: ScalarFunction = {
  name: 'EXTRACT',
  usage: 'EXTRACT(field FROM time or interval)',
  doc: `A field as a BIGINT, in the session's zone: ${[...Object.keys(OF_DAYS), ...Object.keys(OF_CLOCK)].join(', ')} or EPOCH.`,
  resolve([field, given]) {
    const { type } = given
    const hasDate = type.kind === 'null' || (isTemporal(type) && type.kind !== 'time')
    const value = hasDate ? coerce(given, timestamp(isTimestamp(type) ? type.precision : 3)) : given
    return extractor(String(constant(field)), value.type) && resolution(BIGINT, [field, value])
  },
  implement({ args }) {
    const read = extractor(constant(args[0]) as string, args[1].type)!
    return (_: string, value: never) => read(value)
  },
}

function shorthand(name: string, doc: string, field = name): ScalarFunction {
  return {
    name,
    usage: `${name}(time)`,
    doc,
    resolve(args, call) {
      const given = [textLiteral(field), ...args]
      return args.length === 1 && extract.resolve(given, call) ? call('EXTRACT', ...given) : undefined
    },
    implement: replaced,
  }
}

export const timeFieldFunctions: readonly ScalarFunction[] = [
  extract,
  shorthand('YEAR', 'The year.'),
  shorthand('QUARTER', 'The quarter, from 1 to 4.'),
  shorthand('MONTH', 'The month, from 1 to 12.'),
  shorthand('WEEK', 'The ISO week, from 1 to 53.'),
  shorthand('DAYOFYEAR', 'The day of the year, from 1 to 366.', 'DOY'),
  shorthand('DAYOFMONTH', 'The day of the month, from 1 to 31.', 'DAY'),
  shorthand('DAYOFWEEK', 'The day of the week, from 1 for Sunday to 7.', 'DOW'),
  shorthand('HOUR', 'The hour, from 0 to 23.'),
  shorthand('MINUTE', 'The minute, from 0 to 59.'),
  shorthand('SECOND', 'The second, from 0 to 59.'),
]

import { type Call, type Expression, literal } from '../../plan/expression.js'
import {
  BIGINT,
  BOOLEAN,
  DATE,
  DOUBLE,
  INT,
  INTERVAL_MILLIS,
  INTERVAL_MONTHS,
  isNumeric,
  isTimestamp,
  notNull,
  type SqlType,
  timestamp,
  timestampLtz,
} from '../../types/sql-type.js'
import { addMonths, civilFromDays, DAY, floorMod, millisOf, nanosOf, timestampOf } from '../../values/calendar.js'
import { add, divide, multiply, subtract } from '../../values/decimal.js'
import type { Exact } from '../../values/value.js'
import { coerce } from '../cast.js'
import { isTemporal, wrapper } from '../conversion.js'
import { badValue, type Implementation, replaced, type Resolution, type ScalarFunction } from '../definition.js'
import { MILLIS_IN, MONTHS_IN } from '../literals.js'
import { constant, family, long, resolution, takes, text } from '../signature.js'

export const temporal = family(isTemporal, timestamp(3))

export function isInterval(type: SqlType): boolean {
  return type.kind === 'interval-months' || type.kind === 'interval-millis'
}

/** Puts the time before the interval, and the interval before the number. */
export function resolveTimeArithmetic(operator: string, [a, b]: readonly Expression[]): Resolution | undefined {
  const swap = (operator === '+' && isTemporal(b.type)) || (operator === '*' && isInterval(b.type))
  const [left, right] = swap ? [b, a] : [a, b]
  if (operator === '+' || operator === '-') {
    const fits = isInterval(right.type) && (isTemporal(left.type) || left.type.kind === right.type.kind)
    return fits ? resolution(left.type, [left, right]) : undefined
  }
  if (operator === '%' || !isInterval(left.type) || !isNumeric(right.type)) return undefined
  return resolution(left.type, [left, coerce(right, DOUBLE)])
}

export function inlineTimeArithmetic(plain: string, { type, args }: Call): string | undefined {
  return isTimestamp(type) && type.precision <= 3 && args[1].type.kind === 'interval-millis' ? plain : undefined
}

function plusMonths(millis: number, months: number): number {
  return addMonths(Math.floor(millis / DAY), months) * DAY + floorMod(millis, DAY)
}

export function timeArithmetic(operator: string, { type, args }: Call): Implementation {
  if (operator === '*' || operator === '/') {
    return (interval: number, factor: number) => {
      const result = Math.trunc(operator === '*' ? interval * factor : interval / factor) + 0
      if (!Number.isSafeInteger(result)) throw badValue(`An interval ${operator} ${factor} is out of range.`)
      return result
    }
  }
  const sign = operator === '-' ? -1 : 1
  const inMonths = args[1].type.kind === 'interval-months'
  if (isInterval(type)) return (a: number, b: number) => a + sign * b
  if (type.kind === 'time') return (time: number, by: number) => (inMonths ? time : floorMod(time + sign * by, DAY))
  if (!isTimestamp(type)) {
    return (days: number, by: number) => (inMonths ? addMonths(days, sign * by) : days + sign * Math.trunc(by / DAY))
  }
  const precision = Math.max(type.precision, 3)
  return (value: Exact, by: number) => {
    const millis = millisOf(value, precision)
    return timestampOf(
      inMonths ? plusMonths(millis, sign * by) : millis + sign * by,
      nanosOf(value, precision),
      precision,
    )
  }
}

/** Whole months, where the last day of a short month counts as any later day. */
function monthsBetween(start: number, end: number): number {
  if (end < start) return 0 - monthsBetween(end, start)
  const from = civilFromDays(Math.floor(start / DAY))
  const to = civilFromDays(Math.floor(end / DAY))
  const months = (to.year - from.year) * 12 + to.month - from.month
  return plusMonths(start, months) > end ? months - 1 : months
}

export const NANOS_IN: Readonly<Partial<Record<string, number>>> = { MICROSECOND: 1000, NANOSECOND: 1 }

const isUnit = (unit: string): boolean => unit in MONTHS_IN || unit in MILLIS_IN || unit in NANOS_IN

const timestampAdd: ScalarFunction = {
  name: 'TIMESTAMPADD',
  usage: 'TIMESTAMPADD(unit, count, time)',
  doc: 'Adds a number of units, from YEAR down to NANOSECOND.',
  resolve(given, call) {
    const unit = String(constant(given[0]))
    const args = takes([text, long, temporal], DATE)(given)?.args
    if (!args || !isUnit(unit)) return undefined
    const [, count, start] = args
    const months = MONTHS_IN[unit]
    const millis = MILLIS_IN[unit] ?? 0
    let { type } = start
    if (type.kind === 'date' && !months && millis < DAY) type = timestamp(6)
    if (isTimestamp(type) && !months && millis <= 1) {
      type = { ...type, precision: Math.max(type.precision, millis ? 3 : unit === 'MICROSECOND' ? 6 : 9) }
    }
    if (unit in NANOS_IN)
      return isTimestamp(type) ? resolution(type, [given[0], count, coerce(start, type)]) : undefined
    const step = literal(months ?? millis, notNull(months ? INTERVAL_MONTHS : INTERVAL_MILLIS))
    return call('+', coerce(start, type), call('*', step, count))
  },
  implement: () => (unit: string, count: Exact, start: Exact) => add(start, multiply(count, NANOS_IN[unit]!)),
}

/** The type in which times of any kinds are subtracted. A time of day is then on 1 January 1970. */
function comparedAs(times: readonly Expression[], precision: number): SqlType {
  return times.some(({ type }) => type.kind === 'timestamp-ltz') ? timestampLtz(precision) : timestamp(precision)
}

const timeDifference: ScalarFunction = {
  name: 'TIME DIFFERENCE',
  usage: '(end - start) DAY TO SECOND, or with any other units',
  doc: 'The interval between two times: in whole months if the unit is YEAR, QUARTER or MONTH, and otherwise in milliseconds.',
  resolve([end, start, unit, lastUnit], call) {
    // Without a last unit, the word after the bracket may be a column's alias.
    if (!isTemporal(end.type) || !isTemporal(start.type)) return lastUnit ? undefined : call('-', end, start)
    const type = comparedAs([end, start], 3)
    return resolution(String(constant(unit)) in MONTHS_IN ? INTERVAL_MONTHS : INTERVAL_MILLIS, [
      coerce(end, type),
      coerce(start, type),
    ])
  },
  implement:
    ({ type }) =>
    (end: number, start: number) =>
      type.kind === 'interval-months' ? monthsBetween(start, end) : end - start,
}

const timestampDiff: ScalarFunction = {
  name: 'TIMESTAMPDIFF',
  usage: 'TIMESTAMPDIFF(unit, start, end)',
  doc: 'The whole units from start to end, as an INT, or for NANOSECOND as a BIGINT.',
  resolve(given) {
    const unit = String(constant(given[0]))
    const args = takes([text, temporal, temporal], INT)(given)?.args
    if (!args || !isUnit(unit)) return undefined
    const type = comparedAs(args.slice(1), unit in NANOS_IN ? 9 : 3)
    return resolution(unit === 'NANOSECOND' ? BIGINT : INT, [given[0], coerce(given[1], type), coerce(given[2], type)])
  },
  implement({ args, type }) {
    const unit = constant(args[0]) as string
    const size = (MONTHS_IN[unit] ?? MILLIS_IN[unit] ?? NANOS_IN[unit])!
    const wrap = wrapper(type)
    if (unit in MONTHS_IN)
      return (_: string, start: number, end: number) => divide(monthsBetween(start, end), size, 'down')
    return (_: string, start: Exact, end: Exact) => wrap(divide(subtract(end, start), size, 'down'))
  },
}

const overlaps: ScalarFunction = {
  name: 'OVERLAPS',
  usage: '(start, end) OVERLAPS (start, end)',
  doc: 'Whether two periods share a moment, their ends included. An end may be given as an interval.',
  resolve(args, call) {
    const bound = family((type) => isTemporal(type) || isInterval(type), INTERVAL_MILLIS)
    if (!takes([temporal, bound, temporal, bound], BOOLEAN)(args)) return undefined
    const [a, b] = [0, 2].map((i) => {
      const ends = [args[i], isInterval(args[i + 1].type) ? call('+', args[i], args[i + 1]) : args[i + 1]]
      return { start: call('LEAST', ...ends), end: call('GREATEST', ...ends) }
    })
    return call('AND', call('>=', a.end, b.start), call('>=', b.end, a.start))
  },
  implement: replaced,
}

export const timeArithmeticFunctions: readonly ScalarFunction[] = [
  timestampAdd,
  timestampDiff,
  timeDifference,
  overlaps,
]

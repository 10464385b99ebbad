// Reads numbers and times in the one form that a database gives them. The general reader takes many forms, and so several
// times as long. Each of these gives undefined for anything unusual, which is then left to that.
import { isInteger, isTimestamp, type SqlType } from '../../../shared/types/sql-type.js'
import { DAY, daysFromCivil, daysInMonth, HOUR, MINUTE, SECOND, timestampOf } from '../../../shared/values/calendar.js'
import type { Value } from '../../../shared/values/value.js'
import { INTEGER_BOUNDS } from '../../formats/text-reader.js'
import type { Cell } from './dialect.js'

const ZERO = '0'.charCodeAt(0)
const SAFE_DIGITS = 15
const TIMESTAMP = /^\d{4}-\d\d-\d\d \d\d:[0-5]\d:[0-5]\d(\.\d{1,6})?(\+00)?$/
const FRACTION_AT = 20

export function usualReader(type: SqlType): ((cell: Cell) => Value | undefined) | undefined {
  if (isInteger(type)) return exactReader(INTEGER_BOUNDS[type.kind]!, 0)
  if (type.kind === 'decimal') return exactReader(10 ** type.precision, type.scale)
  if (isTimestamp(type)) return (cell) => (typeof cell === 'string' ? readTimestamp(cell, type.precision) : undefined)
  return undefined
}

/** The text must have all the digits of the scale. */
function exactReader(bound: number, scale: number): (cell: Cell) => number | undefined {
  return (cell) => {
    const value =
      typeof cell === 'string'
        ? unscaled(cell, scale)
        : scale === 0 && Number.isSafeInteger(cell)
          ? (cell as number)
          : NaN
    // Adding 0 turns -0 into it.
    return Math.abs(value) < bound ? value + 0 : undefined
  }
}

function unscaled(text: string, scale: number): number {
  const { length } = text
  const start = text[0] === '-' ? 1 : 0
  const point = scale === 0 ? length : length - scale - 1
  if (length > SAFE_DIGITS || point <= start || (scale > 0 && text[point] !== '.')) return NaN
  const size = digits(text, start, point) * 10 ** scale + digits(text, point + 1, length)
  return start === 0 ? size : -size
}

function readTimestamp(text: string, precision: number): Value | undefined {
  if (!TIMESTAMP.test(text)) return undefined
  const year = digits(text, 0, 4)
  const month = digits(text, 5, 7)
  const day = digits(text, 8, 10)
  const hour = digits(text, 11, 13)
  if (month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month) || hour > 23) return undefined
  const end = text.length - (text[text.length - 3] === '+' ? 3 : 0)
  const nanos = end > FRACTION_AT ? digits(text, FRACTION_AT, end) * 10 ** (9 + FRACTION_AT - end) : 0
  const clock = hour * HOUR + digits(text, 14, 16) * MINUTE + digits(text, 17, 19) * SECOND + Math.floor(nanos / 1e6)
  return timestampOf(daysFromCivil(year, month, day) * DAY + clock, nanos % 1e6, precision)
}

/** NaN unless they all are. */
function digits(text: string, start: number, end: number): number {
  let value = 0
  for (let i = start; i < end; i++) {
    const digit = text.charCodeAt(i) - ZERO
    if (digit < 0 || digit > 9) return NaN
    value = 10 * value + digit
  }
  return value
}

// Numbers and timestamps in their usual forms, read in place. For any other form these give undefined and do not move.
import { DAY, daysFromCivil, daysInMonth, HOUR, MINUTE, SECOND, timestampOf } from '../../../shared/values/calendar.js'
import type { Exact } from '../../../shared/values/value.js'
import { COLON, GIVE_UP, QUOTE, type Scanner } from './scanner.js'

const MINUS = 0x2d
const POINT = 0x2e
const ZERO = 0x30

/** So many digits always fit a double exactly. */
const EXACT_DIGITS = 15
const POWERS = Array.from({ length: EXACT_DIGITS + 1 }, (_, exponent) => Number(`1e${exponent}`))

const isDigit = (byte: number): boolean => byte >= ZERO && byte <= ZERO + 9
const isExponent = (byte: number): boolean => (byte | 0x20) === 0x65

/** An integer whose size is below `bound`. */
export function scanInteger(scanner: Scanner, bound: number): number | undefined {
  const { bytes } = scanner
  const negative = bytes[scanner.at] === MINUS
  const start = negative ? scanner.at + 1 : scanner.at
  let at = start
  let size = 0
  let byte = bytes[at]
  for (; isDigit(byte); byte = bytes[++at]) size = size * 10 + (byte - ZERO)
  if (at === start || byte === POINT || isExponent(byte) || (bytes[start] === ZERO && at > start + 1)) return undefined
  if (size >= bound) return undefined
  scanner.at = at
  return negative ? 0 - size : size
}

/** A decimal with at most `scale` places, whose unscaled size is below `bound`. */
export function scanDecimal(scanner: Scanner, scale: number, bound: number): number | undefined {
  const { bytes, at: start } = scanner
  if (bytes[start] !== MINUS && !isDigit(bytes[start])) return undefined
  scanner.passNumber()
  let size = 0
  let places = 0
  for (let at = bytes[start] === MINUS ? start + 1 : start; at < scanner.at; at++) {
    if (isDigit(bytes[at])) size = size * 10 + (bytes[at] - ZERO)
    else places = bytes[at] === POINT ? scanner.at - at - 1 : Infinity
  }
  size *= places <= scale && scale - places <= EXACT_DIGITS ? POWERS[scale - places] : NaN
  if (size < bound) return bytes[start] === MINUS ? 0 - size : size
  scanner.at = start
  return undefined
}

/** The same between quotes, as Debezium writes it. It must have a point, without which it could be base64. */
export function scanQuotedDecimal(scanner: Scanner, scale: number, bound: number): number | undefined {
  const { bytes } = scanner
  if (bytes[scanner.at] !== QUOTE) return undefined
  const negative = bytes[scanner.at + 1] === MINUS
  const start = scanner.at + (negative ? 2 : 1)
  let at = start
  let size = 0
  for (; isDigit(bytes[at]); at++) size = size * 10 + (bytes[at] - ZERO)
  if (at === start || bytes[at] !== POINT) return undefined
  const point = at
  for (at++; isDigit(bytes[at]); at++) size = size * 10 + (bytes[at] - ZERO)
  const missingPlaces = scale - (at - point - 1)
  if (bytes[at] !== QUOTE || missingPlaces < 0 || missingPlaces > EXACT_DIGITS) return undefined
  size *= POWERS[missingPlaces]
  if (size >= bound) return undefined
  scanner.at = at + 1
  return negative ? 0 - size : size
}

/** A number that is too large for its type is left to the plain decoder, which says so. */
function finite(value: number): number {
  if (!Number.isFinite(value)) throw GIVE_UP
  return value
}

export function scanDouble(scanner: Scanner): number | undefined {
  const { bytes, at: start } = scanner
  if (bytes[start] !== MINUS && !isDigit(bytes[start])) return undefined
  scanner.passNumber()
  const end = scanner.at
  if (end - start > EXACT_DIGITS) return finite(Number(scanner.latin1(start, end)))
  let size = 0
  let places = 0
  for (let at = bytes[start] === MINUS ? start + 1 : start; at < end; at++) {
    if (isDigit(bytes[at])) size = size * 10 + (bytes[at] - ZERO)
    else if (bytes[at] === POINT) places = end - at - 1
    else return finite(Number(scanner.latin1(start, end)))
  }
  // A quotient of two exact doubles is rounded once, and so correctly.
  return (bytes[start] === MINUS ? -size : size) / POWERS[places]
}

export function scanFloat(scanner: Scanner): number | undefined {
  const value = scanDouble(scanner)
  return value && finite(Math.fround(value))
}

/** Two digits as a number, or a number so large that no check of a range passes. */
function twoDigits(bytes: Buffer, at: number): number {
  return isDigit(bytes[at]) && isDigit(bytes[at + 1]) ? (bytes[at] - ZERO) * 10 + bytes[at + 1] - ZERO : 10_000
}

/** The days since 1970 of `2024-01-31`, or NaN. */
function daysAt(bytes: Buffer, at: number): number {
  const year = twoDigits(bytes, at) * 100 + twoDigits(bytes, at + 2)
  const month = twoDigits(bytes, at + 5)
  const day = twoDigits(bytes, at + 8)
  if (bytes[at + 4] !== MINUS || bytes[at + 7] !== MINUS || year > 9999 || month < 1 || month > 12) return NaN
  return day >= 1 && day <= daysInMonth(year, month) ? daysFromCivil(year, month, day) : NaN
}

export function scanDate(scanner: Scanner): number | undefined {
  const { bytes, at } = scanner
  if (at + 12 > scanner.end || bytes[at] !== QUOTE || bytes[at + 11] !== QUOTE) return undefined
  const days = daysAt(bytes, at + 1)
  if (Number.isNaN(days)) return undefined
  scanner.at = at + 12
  return days
}

/** Reads `2024-01-31 13:05:09.120` for one column. The last minute is remembered, as the next is mostly the same. */
export class TimestampScanner {
  readonly #precision: number
  /** Whether the text must end in Z, or must not. Undefined where the session's zone is UTC, and both are the same. */
  readonly #zulu: boolean | undefined
  /** The sixteen bytes up to the minute, as two doubles. */
  #head = NaN
  #tail = NaN
  #minute = NaN

  constructor(precision: number, zulu: boolean | undefined) {
    this.#precision = precision
    this.#zulu = zulu
  }

  scan(scanner: Scanner): Exact | undefined {
    const { bytes, view } = scanner
    const start = scanner.at + 1
    if (start + 20 > scanner.end || bytes[start - 1] !== QUOTE || bytes[start + 16] !== COLON) return undefined
    const head = view.getFloat64(start, true)
    const tail = view.getFloat64(start + 8, true)
    if (head !== this.#head || tail !== this.#tail) {
      this.#head = head
      this.#tail = tail
      this.#minute = minuteAt(bytes, start)
    }
    const seconds = twoDigits(bytes, start + 17)
    let at = start + 19
    let nanos = 0
    if (bytes[at] === POINT) {
      for (at++; isDigit(bytes[at]) && at < start + 29; at++) nanos = nanos * 10 + (bytes[at] - ZERO)
      nanos *= POWERS[start + 29 - at]
    }
    const zulu = bytes[at] === 0x5a
    if (zulu) at++
    if (bytes[at] !== QUOTE || seconds > 59 || Number.isNaN(this.#minute)) return undefined
    if (this.#zulu !== undefined && this.#zulu !== zulu) return undefined
    scanner.at = at + 1
    const millis = ((nanos | 0) / 1_000_000) | 0
    return timestampOf(this.#minute + seconds * SECOND + millis, nanos - millis * 1_000_000, this.#precision)
  }
}

/** The milliseconds since 1970 of `2024-01-31 13:05`, or NaN. */
function minuteAt(bytes: Buffer, at: number): number {
  const hour = twoDigits(bytes, at + 11)
  const minute = twoDigits(bytes, at + 14)
  const hasSeparators = (bytes[at + 10] === 0x20 || bytes[at + 10] === 0x54) && bytes[at + 13] === COLON
  return hasSeparators && hour < 24 && minute < 60 ? daysAt(bytes, at) * DAY + hour * HOUR + minute * MINUTE : NaN
}

// The proleptic Gregorian calendar, and the SQL text of dates and times.
import { add, multiply, powerOfTen } from './decimal.js'
import type { Exact } from './value.js'

export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

const NANOS_PER_MILLI = 1_000_000
const DAYS_PER_ERA = 146_097
/** From 0000-03-01. Counting from March puts the leap day last. */
const DAYS_BEFORE_EPOCH = 719_468

export interface CivilDate {
  readonly year: number
  /** From 1. */
  readonly month: number
  readonly day: number
}

export function floorMod(value: number, divisor: number): number {
  return value - Math.floor(value / divisor) * divisor
}

export function daysFromCivil(year: number, month: number, day: number): number {
  const years = month <= 2 ? year - 1 : year
  const leapDays = Math.floor(years / 4) - Math.floor(years / 100) + Math.floor(years / 400)
  const dayOfYear = (((153 * (month <= 2 ? month + 9 : month - 3) + 2) / 5) | 0) + day - 1
  return years * 365 + leapDays + dayOfYear - DAYS_BEFORE_EPOCH
}

export function civilFromDays(days: number): CivilDate {
  const era = Math.floor((days + DAYS_BEFORE_EPOCH) / DAYS_PER_ERA)
  const ofEra = days + DAYS_BEFORE_EPOCH - era * DAYS_PER_ERA
  const years = ((ofEra - ((ofEra / 1460) | 0) + ((ofEra / 36_524) | 0) - ((ofEra / 146_096) | 0)) / 365) | 0
  const ofYear = ofEra - (365 * years + (years >> 2) - ((years / 100) | 0))
  const months = ((5 * ofYear + 2) / 153) | 0
  const month = months < 10 ? months + 3 : months - 9
  return { year: era * 400 + years + (month <= 2 ? 1 : 0), month, day: ofYear - (((153 * months + 2) / 5) | 0) + 1 }
}

export function daysInMonth(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31
}

/** Monday is 1 and Sunday 7. */
export function isoWeekday(days: number): number {
  return floorMod(days + 3, 7) + 1
}

export function dayOfYear(days: number): number {
  return days - daysFromCivil(civilFromDays(days).year, 1, 1) + 1
}

/** A day that the new month lacks becomes its last. */
export function addMonths(days: number, months: number): number {
  const date = civilFromDays(days)
  const total = date.year * 12 + date.month - 1 + months
  const year = Math.floor(total / 12)
  const month = total - year * 12 + 1
  return daysFromCivil(year, month, Math.min(date.day, daysInMonth(year, month)))
}

/** The millisecond in which a timestamp of this precision lies. */
export function millisOf(value: Exact, precision: number): number {
  if (precision <= 3) return value as number
  if (typeof value === 'number') return Math.floor(value / NANOS_PER_MILLI)
  return Number((value < 0n ? value - 999_999n : value) / 1_000_000n)
}

/** The nanoseconds that a timestamp of this precision has beyond its millisecond. */
export function nanosOf(value: Exact, precision: number): number {
  if (precision <= 3) return 0
  return floorMod(typeof value === 'number' ? value % NANOS_PER_MILLI : Number(value % 1_000_000n), NANOS_PER_MILLI)
}

/** The value of a timestamp or a time, less the digits that its precision has no room for. */
export function timestampOf(millis: number, nanos: number, precision: number): Exact {
  if (precision === 3) return millis
  if (precision < 3) return millis - floorMod(millis, powerOfTen(3 - precision) as number)
  return add(multiply(millis, NANOS_PER_MILLI), nanos - (nanos % (powerOfTen(9 - precision) as number)))
}

export function zeroPad(value: number, width: number): string {
  return String(value).padStart(width, '0')
}

const two = (value: number): string => (value < 10 ? `0${value}` : `${value}`)

export function formatDate(days: number): string {
  const { year, month, day } = civilFromDays(days)
  return `${year < 0 ? '-' : ''}${zeroPad(Math.abs(year), 4)}-${two(month)}-${two(day)}`
}

/** With exactly `precision` digits of the second. */
export function formatTime(millis: number, precision: number, nanos = 0): string {
  const clock = `${two((millis / HOUR) | 0)}:${two(((millis / MINUTE) | 0) % 60)}:${two(((millis / SECOND) | 0) % 60)}`
  if (precision === 0) return clock
  if (precision === 3) return `${clock}.${zeroPad(millis % SECOND, 3)}`
  return `${clock}.${zeroPad((millis % SECOND) * NANOS_PER_MILLI + nanos, 9).slice(0, precision)}`
}

export function formatTimestamp(value: Exact, precision: number, separator = ' '): string {
  const millis = millisOf(value, precision)
  const days = Math.floor(millis / DAY)
  return formatDate(days) + separator + formatTime(millis - days * DAY, precision, nanosOf(value, precision))
}

// These read what CAST accepts, and give undefined for anything else.

const DATE_TEXT = /^ ?(\d+)(?:-(\d+)(?:-(\d+))?)?(?: |$)/

/** `2024-02-29`, `2024-2` or `2024`. What follows a space is ignored. */
export function parseDate(text: string): number | undefined {
  const match = DATE_TEXT.exec(text)
  if (!match) return undefined
  const year = Number(match[1])
  const month = Number(match[2] ?? 1)
  const day = Number(match[3] ?? 1)
  const valid = year <= 9999 && month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month)
  return valid ? daysFromCivil(year, month, day) : undefined
}

const TIME_TEXT = /^\s*(\d+)(?::(\d+)(?::(\d+)(?:\.(\d*))?)?)?\s*$/

/** `13:05:09.120`, `13:05` or `13`, in milliseconds. */
export function parseTime(text: string): number | undefined {
  const match = TIME_TEXT.exec(text)
  return match ? clockMillis(match[1], match[2], match[3], match[4]) : undefined
}

function clockMillis(hours = '0', minutes = '0', seconds = '0', fraction = ''): number | undefined {
  if (Number(hours) > 23 || Number(minutes) > 59 || Number(seconds) > 59) return undefined
  const millis = Number(fraction.slice(0, 3).padEnd(3, '0'))
  return Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND + millis
}

const USUAL_TIMESTAMP = /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/

/** The milliseconds of text such as `2024-02-29 13:05:09`, if no field is out of range. It makes no strings, and so is quick. */
export function parseUsualTimestamp(text: string): number | undefined {
  if (!USUAL_TIMESTAMP.test(text)) return undefined
  const year = 100 * twoDigitsAt(text, 0) + twoDigitsAt(text, 2)
  const month = twoDigitsAt(text, 5)
  const day = twoDigitsAt(text, 8)
  const hours = twoDigitsAt(text, 11)
  const minutes = twoDigitsAt(text, 14)
  const seconds = twoDigitsAt(text, 17)
  const isDate = month >= 1 && month <= 12 && day >= 1 && day <= daysInMonth(year, month)
  if (!isDate || hours > 23 || minutes > 59 || seconds > 59) return undefined
  return daysFromCivil(year, month, day) * DAY + hours * HOUR + minutes * MINUTE + seconds * SECOND
}

const ZERO = 0x30
const twoDigitsAt = (text: string, at: number): number =>
  10 * (text.charCodeAt(at) - ZERO) + (text.charCodeAt(at + 1) - ZERO)

const TIMESTAMP_TEXT = /^(\d{4})-(\d\d?)-(\d\d?)(?: (\d\d?):(\d\d?):(\d\d?)(?:\.(\d{0,9}))?)?$/

/** `2024-02-29 13:05:09.123456789`, or the date alone. As in Java, February 30 is the month's last day. */
export function parseTimestamp(text: string, precision: number): Exact | undefined {
  const usual = parseUsualTimestamp(text)
  if (usual !== undefined) return timestampOf(usual, 0, precision)
  const match = TIMESTAMP_TEXT.exec(text)
  if (!match) return undefined
  const year = Number(match[1])
  const month = Number(match[2])
  const day = Number(match[3])
  const fraction = match[7] ?? ''
  const endOfDay = match[4] === '24' && Number(match[5] + match[6] + fraction) === 0
  const clock = endOfDay ? DAY : clockMillis(match[4], match[5], match[6], fraction)
  if (clock === undefined || month < 1 || month > 12 || day < 1 || day > 31) return undefined
  const days = daysFromCivil(year, month, Math.min(day, daysInMonth(year, month)))
  return timestampOf(days * DAY + clock, Number(fraction.slice(3).padEnd(6, '0')), precision)
}

const OFFSET = /(?:Z|(?<=:\d\d(?:\.\d+)?)([+-])(\d\d):(\d\d))$/

/** From ISO text without an offset. */
export function parseClock(text: string, precision: number): Exact | undefined {
  return OFFSET.test(text) ? undefined : parseTimestamp(text.replace('T', ' '), precision)
}

/** From ISO text that ends in `Z` or an offset. */
export function parseInstant(text: string, precision: number): Exact | undefined {
  const found = OFFSET.exec(text)
  const clock = found ? parseClock(text.slice(0, found.index), precision) : undefined
  if (clock === undefined) return undefined
  const [, sign, hours = '0', minutes = '0'] = found!
  const offset = (sign === '-' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE)
  return timestampOf(millisOf(clock, precision) - offset, nanosOf(clock, precision), precision)
}

// Dates and times as people and their tools write them. A form that could mean two things is read only when told which.
import { DAY, daysFromCivil, daysInMonth, HOUR, MINUTE, SECOND } from '../../shared/values/calendar.js'
import { parseOffset } from '../../shared/values/time-zone.js'

export type DateOrder = 'day-first' | 'month-first'

export interface Moment {
  /** The clock's reading in milliseconds: since 1970, or since midnight where there is no date. */
  readonly millis: number
  /** Beyond the millisecond. */
  readonly nanos: number
  /** From UTC, if the text has a zone. */
  readonly offset?: number
}

const YEAR_FIRST = /^(?<year>\d{4})([-/.])(?<month>\d\d?)\2(?<day>\d\d?)/
const DAY_AND_NAME = /^(?:[a-z]{3,9}, )?(?<day>\d\d?)[ -](?<month>[a-z]{3,9})\.?[ -](?<year>\d{4})/i
const NAME_AND_DAY = /^(?:[a-z]{3,9}, )?(?<month>[a-z]{3,9})\.? (?<day>\d\d?),? (?<year>\d{4})/i
const YEAR_LAST = {
  'day-first': /^(?<day>\d\d?)([-/.])(?<month>\d\d?)\2(?<year>\d{4})/,
  'month-first': /^(?<month>\d\d?)([-/.])(?<day>\d\d?)\2(?<year>\d{4})/,
}
const MONTHS = 'january february march april may june july august september october november december'.split(' ')
const CLOCK = /^(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{0,9}))?)?(?:\s?([ap])m)?\s?(\S*)$/i

export function hasYearLast(text: string): boolean {
  return YEAR_LAST['day-first'].test(text)
}

/** Such as `1/5/24`, `05-Jan-24` or `Jan 5, 24`. */
export function hasShortYear(text: string): boolean {
  return /^(\d\d?[-/. ](\d\d?|[a-z]{3,9})[-/. ]|[a-z]{3,9}\.? \d\d?,? )\d\d(?![\d:])/i.test(text)
}

/** A date, with or without a time after it. */
export function readMoment(text: string, order?: DateOrder): Moment | undefined {
  const match =
    YEAR_FIRST.exec(text) ??
    (order && YEAR_LAST[order].exec(text)) ??
    DAY_AND_NAME.exec(text) ??
    NAME_AND_DAY.exec(text)
  if (!match) return undefined
  const parts = match.groups!
  const year = Number(parts.year)
  const day = Number(parts.day)
  const month = Number(parts.month) || MONTHS.findIndex((name) => name.startsWith(parts.month.toLowerCase())) + 1
  if (month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) return undefined
  const midnight = daysFromCivil(year, month, day) * DAY
  const rest = text.slice(match[0].length)
  if (rest === '') return { millis: midnight, nanos: 0 }
  const separator = /^(?:T|,? +)/i.exec(rest)
  const clock = separator ? readClock(rest.slice(separator[0].length)) : undefined
  return clock && { millis: midnight + clock.millis, nanos: clock.nanos, offset: clock.offset }
}

export function readClock(text: string): Moment | undefined {
  const match = CLOCK.exec(text)
  if (!match) return undefined
  const [, hours, minutes, seconds = '0', fraction = '', half, zone] = match
  const offset = parseOffset(zone.toUpperCase())
  if (Number(hours) > (half ? 12 : 23) || (zone !== '' && offset === undefined)) return undefined
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hours)
  const nanos = Number(fraction.padEnd(9, '0'))
  const millis = hour * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND + Math.floor(nanos / 1e6)
  return { millis, nanos: nanos % 1e6, offset }
}

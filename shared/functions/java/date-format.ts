import {
  type CivilDate,
  civilFromDays,
  DAY,
  dayOfYear,
  floorMod,
  formatTime,
  HOUR,
  isoWeekday,
  MINUTE,
  SECOND,
  zeroPad,
} from '../../values/calendar.js'
import { quoted } from '../../values/text.js'
import { timeZone } from '../../values/time-zone.js'
import { badValue } from '../definition.js'
import {
  type Dialect,
  fieldsOf,
  isZoneField,
  namesOf,
  type PatternField,
  type PatternPart,
  readPattern,
} from './date-pattern.js'

interface ZonedTime extends CivilDate {
  readonly instant: number
  readonly offset: number
  readonly days: number
  /** Since midnight. */
  readonly millis: number
  /** Since the second began. */
  readonly nanos: number
}

type Writer = (time: ZonedTime) => string

/** Weeks start on Sunday, and a year's first week is the one with January 1. */
const sinceSunday = ({ days }: ZonedTime): number => isoWeekday(days) % 7
const saturday = (time: ZonedTime): number => time.days + 6 - sinceSunday(time)
const hour = ({ millis }: ZonedTime): number => Math.floor(millis / HOUR)
const quarter = ({ month }: ZonedTime): number => Math.ceil(month / 3)

const NUMBERS: Readonly<Record<string, (time: ZonedTime) => number>> = {
  y: ({ year }) => (year > 0 ? year : 1 - year),
  u: ({ year }) => year,
  Y: (time) => civilFromDays(saturday(time)).year,
  Q: quarter,
  q: quarter,
  M: ({ month }) => month,
  L: ({ month }) => month,
  w: (time) => Math.ceil(dayOfYear(saturday(time)) / 7),
  W: (time) => Math.ceil((time.day + 6 - sinceSunday(time)) / 7),
  F: ({ day }) => Math.ceil(day / 7),
  D: ({ days }) => dayOfYear(days),
  d: ({ day }) => day,
  g: ({ days }) => days + 40_587,
  e: (time) => sinceSunday(time) + 1,
  c: (time) => sinceSunday(time) + 1,
  H: hour,
  k: (time) => hour(time) || 24,
  K: (time) => hour(time) % 12,
  h: (time) => hour(time) % 12 || 12,
  m: ({ millis }) => Math.floor(millis / MINUTE) % 60,
  s: ({ millis }) => Math.floor(millis / SECOND) % 60,
  S: ({ millis }) => millis % SECOND,
  A: ({ millis }) => millis,
  n: ({ nanos }) => nanos,
  N: ({ millis, nanos }) => (millis - (millis % SECOND)) * 1e6 + nanos,
}

/** The place of a time's value among the names of a field. */
function nameIndex(letter: string): (time: ZonedTime) => number {
  if (letter === 'a') return (time) => (hour(time) < 12 ? 0 : 1)
  if (letter === 'G') return ({ year }) => (year > 0 ? 1 : 0)
  return 'Eec'.includes(letter) ? ({ days }) => isoWeekday(days) - 1 : (time) => NUMBERS[letter](time) - 1
}

function zoneWriter({ letter, count }: PatternField, dialect: Dialect, zoneName: string): Writer {
  if (letter === 'V') return () => zoneName
  if (letter === 'z' && !(timeZone(zoneName).fixed && zoneName !== 'UTC')) {
    const format = new Intl.DateTimeFormat('en-US', { timeZone: zoneName, timeZoneName: count < 4 ? 'short' : 'long' })
    return ({ instant }) => format.formatToParts(instant).at(-1)!.value
  }
  const style = letter === 'Z' && (count < 4 || dialect === 'SimpleDateFormat') ? 'xx' : letter.repeat(count)
  return ({ offset }) => {
    const [hours, minutes] = formatTime(Math.abs(offset), 0).split(':')
    const sign = offset < 0 ? '-' : '+'
    if (/^(z+|O+|ZZZZ)$/.test(style)) {
      if (offset === 0) return 'GMT'
      return style === 'O'
        ? `GMT${sign}${Number(hours)}${minutes === '00' ? '' : `:${minutes}`}`
        : `GMT${sign}${hours}:${minutes}`
    }
    if (offset === 0 && style[0] !== 'x') return 'Z'
    if (style.length === 1 && (minutes === '00' || dialect === 'SimpleDateFormat')) return sign + hours
    return sign + hours + (style.length === 3 || style.length === 5 ? ':' : '') + minutes
  }
}

function fieldWriter(field: PatternField, dialect: Dialect): Writer {
  const { letter, count } = field
  const names = namesOf(field, dialect)
  if (names) {
    const index = nameIndex(letter)
    return (time) => names[index(time)]
  }
  const modern = dialect === 'DateTimeFormatter'
  if (letter === 'S' && modern) return ({ nanos }) => zeroPad(nanos, 9).slice(0, count)
  if (letter === 'u' && !modern) return ({ days }) => zeroPad(isoWeekday(days), count)
  const read = NUMBERS[letter]
  if ('yuY'.includes(letter) && count === 2) return (time) => zeroPad(floorMod(read(time), 100), 2)
  return (time) => zeroPad(read(time), count)
}

/** For how many milliseconds a field's text stays the same. */
function grainOf({ letter }: PatternField): number {
  if ('SAnN'.includes(letter)) return 1
  if (letter === 's') return SECOND
  if (letter === 'm') return MINUTE
  return 'aHkKh'.includes(letter) ? HOUR : DAY
}

/** Writes instants as they read in a zone. Without a zone, it writes clock readings as they are. */
export function dateFormatter(
  pattern: string,
  dialect: Dialect,
  zoneName?: string,
): (instant: number, nanos: number) => string {
  const writersOf = (parts: readonly PatternPart[]): Writer[] =>
    parts.flatMap((part): Writer | Writer[] => {
      if (typeof part === 'string') return () => part
      if (Array.isArray(part)) return !zoneName && fieldsOf(part).some(isZoneField) ? [] : writersOf(part)
      if (!isZoneField(part)) return fieldWriter(part, dialect)
      if (zoneName) return zoneWriter(part, dialect, zoneName)
      throw badValue(
        `The date pattern ${quoted(pattern)} shows a time zone, which a TIMESTAMP lacks.`,
        'Cast it to TIMESTAMP_LTZ.',
      )
    })
  const parts = readPattern(pattern, dialect)
  const writers = writersOf(parts)
  const grain = Math.min(DAY, ...fieldsOf(parts).map(grainOf))
  const zone = timeZone(zoneName ?? 'UTC')
  // Neighbouring rows are mostly close in time, so the last text is kept with the range that it holds for.
  const last = { start: NaN, end: NaN, offset: 0, nanos: 0, text: '' }
  return (instant, nanos) => {
    const local = zone.toLocal(instant)
    const offset = local - instant
    if (local >= last.start && local < last.end && offset === last.offset && (grain > 1 || nanos === last.nanos))
      return last.text
    const days = Math.floor(local / DAY)
    const millis = local - days * DAY
    const { year, month, day } = civilFromDays(days)
    const time = { year, month, day, instant, offset, days, millis, nanos: (millis % SECOND) * 1e6 + nanos }
    last.start = local - (millis % grain)
    last.end = last.start + grain
    last.offset = offset
    last.nanos = nanos
    last.text = writers.map((write) => write(time)).join('')
    return last.text
  }
}

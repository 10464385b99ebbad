import {
  civilFromDays,
  DAY,
  daysFromCivil,
  daysInMonth,
  floorMod,
  HOUR,
  isoWeekday,
  MINUTE,
  parseUsualTimestamp,
  SECOND,
} from '../../values/calendar.js'
import { findTimeZone, type TimeZone } from '../../values/time-zone.js'
import { type Dialect, isZoneField, namesOf, type PatternField, type PatternPart, readPattern } from './date-pattern.js'
import { escapeRegex } from './regex-class.js'

export interface ParsedTime {
  /** The clock reading, in milliseconds since 1970. */
  readonly local: number
  /** If the text names one. */
  readonly zone?: TimeZone
}

/** By pattern letter. Months count from 1, and `E` from 1 for Monday. `S` is in milliseconds. */
type Fields = Partial<Record<string, number>>

const ZONE_TEXT = 'Z|(?:GMT|UTC)?[+-]\\d\\d?(?::?\\d\\d)?|[A-Za-z][\\w/]+'
/** Abbreviations that stand for one offset. As zone ids, some would follow daylight saving. */
const ABBREVIATIONS: Readonly<Partial<Record<string, string>>> = {
  EST: '-05',
  EDT: '-04',
  CST: '-06',
  CDT: '-05',
  MST: '-07',
  MDT: '-06',
  PST: '-08',
  PDT: '-07',
  CET: '+01',
  CEST: '+02',
}

const isField = (part: PatternPart | undefined): part is PatternField =>
  typeof part === 'object' && !Array.isArray(part)

function fieldSource(field: PatternField, next: PatternPart | undefined, dialect: Dialect): string {
  const { letter, count } = field
  if (isZoneField(field)) return ZONE_TEXT
  const names = namesOf(field, dialect)
  if (dialect === 'SimpleDateFormat') {
    if (names) return [...namesOf({ letter, count: 4 }, dialect)!, ...namesOf({ letter, count: 3 }, dialect)!].join('|')
    const abuts = isField(next) && !isZoneField(next) && !namesOf(next, dialect)
    return abuts ? `\\d{1,${count}}` : '[ \\t]*-?\\d{1,9}(?!\\d)'
  }
  if (names) return names.join('|')
  if (letter === 'S') return `\\d{${count}}`
  if (count === 1 || 'nNA'.includes(letter)) return `\\d{${count},19}`
  return `\\d{${count},${(letter === 'D' && count === 2) || count === 3 ? count + 1 : count}}`
}

/** Two digits are a year from 2000 on, or in the older dialect one from 80 years ago to 20 years ahead. */
function fullYear(digits: number, dialect: Dialect): number {
  const earliest = dialect === 'SimpleDateFormat' ? civilFromDays(Math.floor(Date.now() / DAY)).year - 80 : 2000
  return earliest + floorMod(digits - earliest, 100)
}

/** Several letters mean the same field. This gives the one under which `Fields` holds it. */
function slotOf(letter: string, modern: boolean, inWords: boolean): string {
  if (letter === 'L') return 'M'
  if (letter === (modern ? 'u' : 'Y')) return 'y'
  return inWords && 'ec'.includes(letter) ? 'E' : letter
}

function fieldReader(field: PatternField, dialect: Dialect): (text: string, fields: Fields) => void {
  const { letter, count } = field
  const modern = dialect === 'DateTimeFormatter'
  const names = namesOf(field, dialect)?.map((name) => name.slice(0, 3).toLowerCase())
  const slot = slotOf(letter, modern, names !== undefined)
  return (text, fields) => {
    if (names) fields[slot] = names.indexOf(text.slice(0, 3).toLowerCase()) + 1
    // SimpleDateFormat would count every digit after the seconds as milliseconds, and so add minutes for microseconds.
    else if (letter === 'S' && (modern || (fields.s !== undefined && /^\d{4}/.test(text))))
      fields.S = Number(text.slice(0, 3).padEnd(3, '0'))
    else if (letter === 'n') fields.S = Math.floor(Number(text) / 1e6)
    else if (slot === 'y' && text.length === 2 && (modern ? count === 2 : count <= 2))
      fields.y = fullYear(Number(text), dialect)
    else fields[slot] = Number(text)
  }
}

function clockOf({ H, k, K, h, a, m = 0, s = 0, S = 0 }: Fields, modern: boolean): number {
  // Without AM or PM, DateTimeFormatter does not know the hour.
  const ofHalfDay = modern && !a ? 0 : (K ?? (h === 12 ? 0 : h) ?? 0) + (a === 2 ? 12 : 0)
  return (H ?? (k === 24 ? 0 : k) ?? ofHalfDay) * HOUR + m * MINUTE + s * SECOND + S
}

/** A field that is out of range carries over into the next, so that February 30 is in March. */
function resolveLeniently(fields: Fields): number {
  const { y = 1970, M = 1, d = 1, D } = fields
  const days =
    D === undefined ? daysFromCivil(y + Math.floor((M - 1) / 12), floorMod(M - 1, 12) + 1, d) : daysFromCivil(y, 1, D)
  return days * DAY + clockOf(fields, false)
}

const RANGES = Object.entries({
  M: [1, 12],
  d: [1, 31],
  D: [1, 366],
  H: [0, 24],
  k: [0, 24],
  K: [0, 11],
  h: [0, 12],
  m: [0, 59],
  s: [0, 59],
})

/** A field that is out of range is refused, but February 30 is the month's last day. */
function resolveSmartly(fields: Fields): number | undefined {
  if (RANGES.some(([letter, [least, most]]) => fields[letter]! < least || fields[letter]! > most)) return undefined
  const { y = 1970, M = 1, d = 1, D, E } = fields
  const days = D === undefined ? daysFromCivil(y, M, Math.min(d, daysInMonth(y, M))) : daysFromCivil(y, 1, D)
  const clock = clockOf(fields, true)
  const wrongDay = E !== undefined && fields.y !== undefined && fields.d !== undefined && E !== isoWeekday(days)
  return wrongDay || clock > DAY || civilFromDays(days).year !== y ? undefined : days * DAY + clock
}

/** The parser gives undefined for text that does not fit. SimpleDateFormat ignores what follows the date. */
export function dateParser(pattern: string, dialect: Dialect): (text: string) => ParsedTime | undefined {
  const captured: PatternField[] = []
  const sourceOf = (parts: readonly PatternPart[]): string =>
    parts
      .map((part, i) => {
        if (typeof part === 'string') return escapeRegex(part)
        if (Array.isArray(part)) return `(?:${sourceOf(part)})?`
        captured.push(part)
        return `(${fieldSource(part, parts[i + 1], dialect)})`
      })
      .join('')
  const source = sourceOf(readPattern(pattern, dialect))
  const lenient = dialect === 'SimpleDateFormat'
  const regex = lenient ? new RegExp(`^${source}`, 'iu') : new RegExp(`^${source}$`, 'u')
  const readers = captured.map((field) => fieldReader(field, dialect))
  const zoneGroup = captured.findIndex(isZoneField) + 1
  const isUsual = pattern === 'yyyy-MM-dd HH:mm:ss'
  return (text) => {
    const usual = isUsual ? parseUsualTimestamp(text) : undefined
    if (usual !== undefined) return { local: usual, zone: undefined }
    const match = regex.exec(text)
    if (!match) return undefined
    const fields: Fields = {}
    readers.forEach((read, i) => {
      if (match[i + 1] !== undefined) read(match[i + 1], fields)
    })
    const local = lenient ? resolveLeniently(fields) : resolveSmartly(fields)
    const zoneName = zoneGroup > 0 ? match[zoneGroup] : undefined
    const zone = zoneName === undefined ? undefined : findTimeZone(ABBREVIATIONS[zoneName] ?? zoneName)
    return Number.isSafeInteger(local) && (zone || !zoneName) ? { local: local!, zone } : undefined
  }
}

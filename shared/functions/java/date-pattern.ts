// The patterns of Java's two date formatters, in the locale en-US.
import { quoted } from '../../values/text.js'
import { badValue } from '../definition.js'

/** Flink uses DateTimeFormatter for TIMESTAMP values, and the older SimpleDateFormat for text and epoch seconds. */
export type Dialect = 'DateTimeFormatter' | 'SimpleDateFormat'

export interface PatternField {
  readonly letter: string
  readonly count: number
}

/** Literal text, a field, or an optional section. */
export type PatternPart = string | PatternField | PatternPart[]

const LETTERS: Record<Dialect, string> = {
  DateTimeFormatter: 'GuyDMLdgQqYwWEecFahKkHmsSAnNVzOXxZ',
  SimpleDateFormat: 'GyYMLwWDdFEuaHkKhmsSzZX',
}

const TOKEN = /'((?:[^']|'')*)'|([a-zA-Z])\2*|[^]/g

export function readPattern(pattern: string, dialect: Dialect): PatternPart[] {
  const refuse = (reason: string): Error =>
    badValue(
      `The date pattern ${quoted(pattern)} ${reason}.`,
      "Write it like 'yyyy-MM-dd HH:mm:ss.SSS', with other letters in quotes.",
    )
  const open: PatternPart[][] = [[]]
  for (const [token, inQuotes, letter] of pattern.matchAll(TOKEN)) {
    const parts = open[open.length - 1]
    if (token === "'") throw refuse('has a quote that is not closed')
    if (letter && !LETTERS[dialect].includes(letter)) throw refuse(`has the unsupported letter '${letter}'`)
    if (letter) parts.push({ letter, count: token.length })
    else if (inQuotes !== undefined) parts.push(inQuotes.replaceAll("''", "'") || "'")
    else if (dialect === 'SimpleDateFormat' || !'[]'.includes(token)) parts.push(token)
    else if (token === '[') {
      const section: PatternPart[] = []
      parts.push(section)
      open.push(section)
    } else if (open.length > 1) open.pop()
    else throw refuse("has a ']' without a '['")
  }
  return open[0]
}

export function fieldsOf(parts: readonly PatternPart[]): PatternField[] {
  return parts.flatMap((part) => (typeof part === 'string' ? [] : Array.isArray(part) ? fieldsOf(part) : [part]))
}

export const isZoneField = ({ letter }: PatternField): boolean => 'VzOXxZ'.includes(letter)

const MONTHS = 'January February March April May June July August September October November December'.split(' ')
const WEEKDAYS = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ')

/** The names of a field's values, in order, if it is written in words. Weekdays start with Monday. */
export function namesOf({ letter, count }: PatternField, dialect: Dialect): readonly string[] | undefined {
  const modern = dialect === 'DateTimeFormatter'
  const sized = (names: string[]): string[] => {
    if (count < 4) return names.map((name) => name.slice(0, 3))
    return count > 4 && modern ? names.map((name) => name[0]) : names
  }
  if (letter === 'a') return ['AM', 'PM']
  if (letter === 'G') return count === 4 && modern ? ['Before Christ', 'Anno Domini'] : ['BC', 'AD']
  if (letter === 'E' || ('ec'.includes(letter) && count > 2)) return sized(WEEKDAYS)
  if (count <= 2) return undefined
  if ('ML'.includes(letter)) return sized(MONTHS)
  if (!'Qq'.includes(letter)) return undefined
  return ['1st', '2nd', '3rd', '4th'].map((nth) =>
    count === 3 ? `Q${nth[0]}` : count === 4 ? `${nth} quarter` : nth[0],
  )
}

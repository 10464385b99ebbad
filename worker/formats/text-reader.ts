// Values from their text, for every format that holds them so.
import { MillraceError } from '../../shared/base/errors.js'
import type { SqlType, TypeKind, TypeOf } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import { DAY, floorMod, timestampOf } from '../../shared/values/calendar.js'
import { parseDecimal } from '../../shared/values/decimal.js'
import { timeZone } from '../../shared/values/time-zone.js'
import type { Exact, Value } from '../../shared/values/value.js'
import { RecordError } from './format.js'
import { type DateOrder, hasShortYear, hasYearLast, type Moment, readClock, readMoment } from './time-text.js'

/** What the user has said about text that could mean two things. */
export interface Spelling {
  readonly decimalSeparator?: '.' | ','
  readonly dateOrder?: DateOrder
  /** The source may well have points between thousands, so `1.234` is not rounded to fit a DECIMAL. */
  readonly pointsMayGroup?: boolean
  /** Of the options that say so, such as `csv.`. Without it, messages name no option. */
  readonly prefix?: string
}

/** Throws a `RecordError`. */
export type TextReader = (text: string) => Value

/** Each integer type holds from the negative of its bound up to, and not including, the bound. */
export const INTEGER_BOUNDS: Partial<Record<TypeKind, number>> = {
  tinyint: 2 ** 7,
  smallint: 2 ** 15,
  int: 2 ** 31,
  bigint: 2 ** 63,
  'interval-months': 2 ** 31,
  'interval-millis': 2 ** 53,
}

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/
const FINITE_NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i
/** How a spreadsheet shows a long number, of which it has dropped the last digits. */
const SHORTENED_NUMBER = /^[+-]?\d\.\d+E\+\d\d$/
export const MAY_BE_THOUSANDS = /^[+-]?[1-9]\d{0,2}\.\d{3}$/
/** What tools write for a missing value. */
export const NULL_WORD = /^(#?n\/?a|nan|null|none|\\N|-)$/i

export function textReader(type: SqlType, spelling: Spelling, timeZoneName: string): TextReader {
  if (type.kind === 'char' || type.kind === 'varchar') return (text) => text
  const read = scalarReader(type, spelling, timeZoneName)
  return (text) => {
    const value = read(text.trim())
    if (value !== undefined) return value
    const hint = likelyCure(type, text.trim(), spelling)
    throw new RecordError(`${quoted(text)} is not a valid ${plainTypeName(type)}`, { hint })
  }
}

export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text)
}

export function nullRefused(): RecordError {
  return new RecordError('the value is missing or NULL, and the column is declared NOT NULL')
}

/** Drops any fraction. */
export function readInteger(text: string, type: SqlType): Exact | undefined {
  const value = parseDecimal(text, 19, 0, 'down')
  const bound = INTEGER_BOUNDS[type.kind]!
  if (value === undefined || (value !== null && value >= -bound && value < bound)) return value
  throw outOfRange(text, type)
}

export function outOfRange(text: string, type: SqlType): RecordError {
  const hint = 'Declare the column with a wider type.'
  return new RecordError(`${quoted(text)} is out of range for ${plainTypeName(type)}`, { hint })
}

/** Refuses a number that is too large for a FLOAT, which would become infinite. */
export function toFloat(value: number, type: SqlType): number {
  const rounded = Math.fround(value)
  if (Number.isFinite(value) && !Number.isFinite(rounded)) throw outOfRange(String(value), type)
  return rounded
}

/** Whether the type would lose a digit of `1.234`. */
export function roundsThousands(type: SqlType): boolean {
  return type.kind === 'decimal' && type.scale < 3
}

export function doubtfulPointHint({ prefix }: Spelling): string {
  return `If points part thousands, set '${prefix}decimal-separator' = ','. If they are decimal points, set it to '.'.`
}

function readDouble(text: string, type: SqlType): number | undefined {
  if (FINITE_NUMBER.test(text)) {
    const value = Number(text)
    if (!Number.isFinite(value)) throw outOfRange(text, type)
    return value
  }
  if (/^[+-]?inf(inity)?$/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity
  return /^[+-]?NaN$/.test(text) ? NaN : undefined
}

/** Such as `1e+05` or `1.5e3`. */
function isWholeWithExponent(text: string): boolean {
  const match = /^[+-]?\d+(?:\.(\d+))?e\+?(\d+)$/i.exec(text)
  return match !== null && !/[1-9]/.test((match[1] ?? '').slice(Number(match[2]))) && !SHORTENED_NUMBER.test(text)
}

function scalarReader(type: SqlType, spelling: Spelling, zone: string): (text: string) => Value | undefined {
  const plain = (text: string): string => plainNumber(text, spelling.decimalSeparator)
  if (type.kind in INTEGER_BOUNDS) {
    return (text) => {
      if (/^\d{1,15}$/.test(text) && Number(text) < INTEGER_BOUNDS[type.kind]!) return Number(text)
      // Spreadsheets write 3.0 for 3. Three zeros after the point may as well be thousands.
      const whole = spelling.decimalSeparator ? /^[+-]?\d+(\.0*)?$/ : /^[+-]?\d+(\.0{0,2})?$/
      const number = plain(text)
      return whole.test(number) || isWholeWithExponent(number) ? readInteger(number, type) : undefined
    }
  }
  switch (type.kind) {
    case 'null':
      return () => null
    case 'boolean':
      return (text) => (/^(true|t|yes|y|1)$/i.test(text) ? true : /^(false|f|no|n|0)$/i.test(text) ? false : undefined)
    case 'double':
      return (text) => readDouble(plain(text), type)
    case 'float':
      return (text) => {
        const value = readDouble(plain(text), type)
        return value && toFloat(value, type)
      }
    case 'decimal':
      return (text) => {
        if (spelling.pointsMayGroup && roundsThousands(type) && MAY_BE_THOUSANDS.test(text)) {
          const reason = `the point in ${quoted(text)} may part thousands, as ${plainTypeName(type)} has fewer decimals`
          throw new RecordError(reason, { hint: doubtfulPointHint(spelling) })
        }
        const value = parseDecimal(plain(text), type.precision, type.scale)
        if (value === null) throw outOfRange(text, type)
        return value
      }
    case 'binary':
    case 'varbinary':
      return (text) => (BASE64.test(text) && text.length % 4 !== 1 ? Buffer.from(text, 'base64') : undefined)
    case 'date':
      return (text) => {
        const moment = readMoment(text, spelling.dateOrder)
        return moment && floorMod(moment.millis, DAY) === 0 ? moment.millis / DAY : undefined
      }
    case 'time':
      return (text) => {
        const clock = readClock(text)
        return clock && !clock.offset ? timestampOf(clock.millis, 0, Math.min(type.precision, 3)) : undefined
      }
    case 'timestamp':
    case 'timestamp-ltz': {
      const millisOf = timestampMillis(type, zone)
      return (text) => {
        const moment = readMoment(text, spelling.dateOrder)
        return moment && timestampOf(millisOf(moment), moment.nanos, type.precision)
      }
    }
    default:
      throw new MillraceError('unsupported', `A value of type ${plainTypeName(type)} cannot be read from plain text`)
  }
}

/** Converts by the session's zone where the text has an offset and the type has no zone, or the other way round. */
function timestampMillis(
  type: TypeOf<'time' | 'timestamp' | 'timestamp-ltz'>,
  zoneName: string,
): (moment: Moment) => number {
  const zone = timeZone(zoneName)
  return type.kind === 'timestamp'
    ? ({ millis, offset }) => (offset === undefined ? millis : zone.toLocal(millis - offset))
    : ({ millis, offset }) => (offset === undefined ? zone.toInstant(millis) : millis - offset)
}

const GROUPED = {
  '.': /^[+-]?[1-9]\d{0,2}([,'’ \u00a0\u202f]\d{3})+(\.\d*)?$/,
  ',': /^[+-]?[1-9]\d{0,2}([.'’ \u00a0\u202f]\d{3})+(,\d*)?$/,
}

/** Without marks between thousands, and with a decimal point. What it cannot be sure of stays unreadable. */
function plainNumber(text: string, separator: Spelling['decimalSeparator']): string {
  if (text.startsWith('\u2212')) text = `-${text.slice(1)}`
  if (separator === ',') {
    if (GROUPED[','].test(text)) return text.replace(/[^\d,+-]/g, '').replace(',', '.')
    return text.includes('.') ? '' : text.replace(',', '.')
  }
  const ambiguous = separator === undefined && /^[^,.]*,\d{3}$/.test(text)
  return !ambiguous && GROUPED['.'].test(text) ? text.replace(/[^\d.+-]/g, '') : text
}

function likelyCure(
  type: SqlType,
  text: string,
  { prefix, decimalSeparator, dateOrder }: Spelling,
): string | undefined {
  if (prefix?.endsWith('csv.') && NULL_WORD.test(text)) {
    return `If it stands for NULL, set '${prefix}null-literal' = '${text}'.`
  }
  if (type.kind === 'date' || type.kind === 'timestamp' || type.kind === 'timestamp-ltz') {
    if (/^\d{5}(\.\d+)?$/.test(text)) return "It may be a spreadsheet's day number. Format the cells as dates."
    if (/^\d{9,}$/.test(text)) return 'For time since 1970, declare a BIGINT and add a column with TO_TIMESTAMP_LTZ.'
    if (type.kind === 'date' && readMoment(text, dateOrder)) return 'It has a time of day: declare it as TIMESTAMP.'
    if (hasShortYear(text))
      return 'Its year has two digits, so its century is unknown. Save it with four, or declare a STRING.'
    if (prefix === undefined || !hasYearLast(text)) return undefined
    if (dateOrder) return `It was read ${dateOrder}, as '${prefix}date-order' says.`
    return `The day or the month may come first. Set '${prefix}date-order' to 'day-first' or 'month-first'.`
  }
  if (SHORTENED_NUMBER.test(text)) {
    return 'A spreadsheet may have dropped its last digits. Save the cells as plain numbers, or declare a DOUBLE.'
  }
  if (prefix === undefined || !/^[+-]?[\d., \u00a0\u202f]+$/.test(text) || !/[.,]/.test(text)) return undefined
  const name = `'${prefix}decimal-separator'`
  if (decimalSeparator) return `It was read with ${name} = '${decimalSeparator}'.`
  if (text.includes(',')) return `For a decimal comma set ${name} = ','. If commas part thousands, set it to '.'.`
  return `For fractions declare a DECIMAL or a DOUBLE. If points part thousands, set ${name} = ','.`
}

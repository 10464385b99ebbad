import { MillraceError } from '../base/errors.js'
import { type Literal, literal } from '../plan/expression.js'
import {
  BIGINT,
  DATE,
  decimal,
  DOUBLE,
  INT,
  INTERVAL_MILLIS,
  INTERVAL_MONTHS,
  notNull,
  time,
} from '../types/sql-type.js'
import { DAY, HOUR, MINUTE, parseDate, parseTime, parseTimestamp, SECOND } from '../values/calendar.js'
import { MAX_PRECISION, parseDecimal, wrapLong } from '../values/decimal.js'
import { quoted } from '../values/text.js'
import { badValue } from './definition.js'

export function numberLiteral(text: string): Literal {
  if (/e/i.test(text)) {
    if (!Number.isFinite(Number(text))) throw badValue(`The number ${text} is too large for a DOUBLE.`)
    return literal(Number(text) + 0, notNull(DOUBLE))
  }
  const [whole, fraction = ''] = text.replace(/^[+-]/, '').split('.')
  const precision = (fraction === '' ? whole.replace(/^0+(?=\d)/, '') : whole).length + fraction.length
  if (precision > MAX_PRECISION) {
    throw badValue(`The number ${text} has more than ${MAX_PRECISION} digits.`, 'Add e0 to make it a DOUBLE.')
  }
  const value = parseDecimal(text, precision, fraction.length)!
  if (fraction !== '' || wrapLong(value) !== value) return literal(value, notNull(decimal(precision, fraction.length)))
  return literal(value, notNull(value >= -(2 ** 31) && value < 2 ** 31 ? INT : BIGINT))
}

export function textLiteral(value: string): Literal {
  return literal(value, { kind: 'char', length: value.length, notNull: true })
}

const TIME_FORMS = {
  date: [/^\d+-\d+-\d+$/, 'yyyy-MM-dd'],
  time: [/^\d+:\d+:\d+(\.\d*)?$/, 'HH:mm:ss'],
  timestamp: [/^\d+-\d+-\d+( |$)/, 'yyyy-MM-dd HH:mm:ss'],
} as const

/** As in Flink, the text of a TIMESTAMP WITH LOCAL TIME ZONE literal is in UTC, whatever the session's zone. */
export function timeLiteral(kind: 'date' | 'time' | 'timestamp' | 'timestamp-ltz', text: string): Literal {
  const family = kind === 'timestamp-ltz' ? 'timestamp' : kind
  const [shape, form] = TIME_FORMS[family]
  const precision = text.split('.')[1]?.length ?? 0
  let value
  if (kind === 'time') value = parseTime(text)
  else if (parseDate(text) !== undefined) value = kind === 'date' ? parseDate(text) : parseTimestamp(text, precision)
  if (value === undefined || !shape.test(text)) {
    throw badValue(`${quoted(text)} is not a valid ${family.toUpperCase()}.`, `Write it as '${form}'.`)
  }
  return literal(value, notNull(kind === 'date' ? DATE : kind === 'time' ? time(0) : { kind, precision }))
}

export const MONTHS_IN: Readonly<Partial<Record<string, number>>> = {
  MILLENNIUM: 12_000,
  CENTURY: 1200,
  DECADE: 120,
  YEAR: 12,
  QUARTER: 3,
  MONTH: 1,
}

export const MILLIS_IN: Readonly<Partial<Record<string, number>>> = {
  WEEK: 7 * DAY,
  DAY,
  HOUR,
  MINUTE,
  SECOND,
  MILLISECOND: 1,
}

/** The units that a literal may span, each with the character in front of its number. */
const UNIT_RUNS = [
  { units: ['YEAR', 'MONTH'], separators: ['', '-'], example: [1, 6] },
  { units: ['DAY', 'HOUR', 'MINUTE', 'SECOND'], separators: ['', ' ', ':', ':'], example: [1, 12, 30, 15] },
]

export function intervalLiteral(text: string, from: string, to: string | undefined): Literal {
  const name = to ? `${from} TO ${to}` : from
  const run = (to && UNIT_RUNS.find(({ units }) => units.includes(from))) || {
    units: [from],
    separators: [''],
    example: [5],
  }
  const first = run.units.indexOf(from)
  const last = run.units.indexOf(to ?? from)
  const sizes = from in MONTHS_IN ? MONTHS_IN : MILLIS_IN
  if ((to && last <= first) || !(from in sizes)) throw new MillraceError('syntax', `There is no INTERVAL ${name}.`)
  const units = run.units.slice(first, last + 1)
  const spell = (part: (i: number) => string | number): string =>
    units.map((_, i) => (i > 0 ? run.separators[first + i] : '') + part(first + i)).join('')
  const fraction = units.at(-1) === 'SECOND' ? '(?:\\.(\\d*))?' : ''
  const match = new RegExp(`^([+-]?)${spell(() => '(\\d+)')}${fraction}$`).exec(text.trim())
  const amounts = units.map((unit, i) => Number(match?.[i + 2]) * sizes[unit]!)
  const millis = Number((match?.[units.length + 2] ?? '').slice(0, 3).padEnd(3, '0'))
  const total = amounts.reduce((sum, amount) => sum + amount, millis)
  if (!match || !Number.isSafeInteger(total) || amounts.some((amount, i) => i > 0 && amount >= sizes[units[i - 1]]!)) {
    const hint = `Write it like INTERVAL '${spell((i) => run.example[i])}' ${name}.`
    throw badValue(`${quoted(text)} is not a valid INTERVAL ${name}.`, hint)
  }
  return literal(match[1] === '-' ? 0 - total : total, notNull(sizes === MONTHS_IN ? INTERVAL_MONTHS : INTERVAL_MILLIS))
}

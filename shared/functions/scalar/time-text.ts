// Between times, text and numbers since 1970.
import { digitsOf } from '../../types/coercion.js'
import { BIGINT, DATE, isFloating, isText, isTimestamp, STRING, timestamp, timestampLtz } from '../../types/sql-type.js'
import { DAY, daysFromCivil, millisOf, nanosOf, parseDate, parseTimestamp, SECOND } from '../../values/calendar.js'
import { rescale } from '../../values/decimal.js'
import { timeZone, type TimeZone } from '../../values/time-zone.js'
import type { Exact } from '../../values/value.js'
import { badValue, type ScalarFunction } from '../definition.js'
import { dateFormatter } from '../java/date-format.js'
import { dateParser, type ParsedTime } from '../java/date-parse.js'
import { cachedByPattern } from '../pattern-cache.js'
import { count, either, family, long, numeric, optional, takes, text } from '../signature.js'

const STANDARD = 'yyyy-MM-dd HH:mm:ss'
const LONG_MIN = -(2n ** 63n)
const EARLIEST = daysFromCivil(0, 1, 1) * DAY
const LATEST = daysFromCivil(10_000, 1, 1) * DAY - 1

const legacyParsers = cachedByPattern((pattern) => dateParser(pattern, 'SimpleDateFormat'))
const legacyFormatters = (zoneName: string) =>
  cachedByPattern((pattern) => dateFormatter(pattern, 'SimpleDateFormat', zoneName))

/** Of the two instants that a reading can mean when the clocks go back, SimpleDateFormat takes the later. */
function laterInstant({ local, zone: named }: ParsedTime, session: TimeZone): number {
  const zone = named ?? session
  const earlier = zone.toInstant(local)
  const later = local - (zone.toLocal(earlier + DAY) - earlier - DAY)
  return zone.toLocal(later) === local ? later : earlier
}

const SQL_TIMESTAMP = /^\s*(\d{4}-(?:0?[1-9]|1[0-2])-(?:0?[1-9]|[12]\d|3[01]))(?: (\d+:\d+:\d+)(?:\.(\d{1,9}))?)?\s*$/

/** Text that does not fit the pattern is still read if it has SQL's own form. */
const timestampParsers = cachedByPattern((pattern) => {
  const parse = dateParser(pattern, 'DateTimeFormatter')
  return (text: string): ParsedTime | undefined => {
    const parsed = parse(text)
    const match = parsed ? null : SQL_TIMESTAMP.exec(text)
    if (!match) return parsed
    const [, date, clock = '0:0:0', fraction = ''] = match
    return legacyParsers('y-M-d H:m:s.S')(`${date} ${clock}.${fraction.slice(0, 3).padEnd(3, '0')}`)
  }
})

function readTimestamp(text: string, pattern: string | undefined): ParsedTime | undefined {
  if (pattern !== undefined) return timestampParsers(pattern)(text)
  const local = parseTimestamp(text, 3) as number | undefined
  return local === undefined ? undefined : { local }
}

const dateFormat: ScalarFunction = {
  name: 'DATE_FORMAT',
  usage: "DATE_FORMAT(timestamp or text, 'pattern')",
  doc: `Writes a timestamp by a Java pattern. Text is first read as \`${STANDARD}\`.`,
  resolve: takes([family((type) => isTimestamp(type) || isText(type), timestamp(3)), text], STRING, 'nullable'),
  implement({ args: [{ type }] }, environment) {
    if (isTimestamp(type)) {
      const zoneName = type.kind === 'timestamp' ? undefined : environment.timeZone
      const formatters = cachedByPattern((pattern) => dateFormatter(pattern, 'DateTimeFormatter', zoneName))
      const { precision } = type
      return (value: Exact, pattern: string) =>
        formatters(pattern)(millisOf(value, precision), nanosOf(value, precision))
    }
    const formatters = legacyFormatters('UTC')
    return (value: string, pattern: string) => {
      const parsed = legacyParsers(STANDARD)(value)
      return parsed ? formatters(pattern)(parsed.local, 0) : null
    }
  },
}

const toTimestampLtz: ScalarFunction = {
  name: 'TO_TIMESTAMP_LTZ',
  usage: "TO_TIMESTAMP_LTZ(number[, precision]), or TO_TIMESTAMP_LTZ(text[, 'pattern'[, 'zone']])",
  doc: 'The instant of seconds (precision 0) or milliseconds (3, the default) since 1970, or of text, by default in UTC.',
  resolve: either(
    takes([numeric, optional(count)], timestampLtz(3), 'nullable'),
    takes([text, optional(text), optional(text)], timestampLtz(3), 'nullable'),
  ),
  implement({ args: [{ type }] }) {
    if (isText(type)) {
      return (value: string, pattern?: string, zoneName: string = 'UTC') => {
        const parsed = readTimestamp(value, pattern)
        return parsed ? (parsed.zone ?? timeZone(zoneName)).toInstant(parsed.local) : null
      }
    }
    const floating = isFloating(type)
    const { scale } = digitsOf(type)
    return (value: Exact, precision: number = 3) => {
      if (precision !== 0 && precision !== 3) {
        throw badValue(`TO_TIMESTAMP_LTZ has no precision ${precision}.`, 'Use 0 for seconds or 3 for milliseconds.')
      }
      const millis = floating
        ? Math.trunc((value as number) * (precision === 0 ? SECOND : 1)) + 0
        : rescale(value, scale + precision, 3, 'down')
      return millis >= EARLIEST && millis <= LATEST ? millis : null
    }
  },
}

export const timeTextFunctions: readonly ScalarFunction[] = [
  dateFormat,
  {
    name: 'TO_TIMESTAMP',
    usage: "TO_TIMESTAMP(text[, 'pattern'])",
    doc: `Reads a TIMESTAMP(3), by default as \`${STANDARD}\`. NULL if the text does not fit.`,
    resolve: takes([text, optional(text)], timestamp(3), 'nullable'),
    implement: () => (value: string, pattern?: string) => readTimestamp(value, pattern)?.local ?? null,
  },
  toTimestampLtz,
  {
    name: 'TO_DATE',
    usage: "TO_DATE(text[, 'pattern'])",
    doc: 'Reads a DATE, by default as `yyyy-MM-dd`. NULL if the text does not fit.',
    resolve: takes([text, optional(text)], DATE, 'nullable'),
    implement: () => (value: string, pattern?: string) => {
      if (pattern === undefined) return parseDate(value) ?? null
      const parsed = legacyParsers(pattern)(value)
      return parsed ? Math.floor(laterInstant(parsed, timeZone('UTC')) / DAY) : null
    },
  },
  {
    name: 'UNIX_TIMESTAMP',
    usage: "UNIX_TIMESTAMP(text[, 'pattern'])",
    doc: "The seconds since 1970 of a time in the session's zone. The least BIGINT if the text does not fit.",
    resolve: (args, call) => (args.length === 0 ? call('$EPOCH_SECONDS') : takes([text, optional(text)], BIGINT)(args)),
    implement(_, environment) {
      const zone = timeZone(environment.timeZone)
      return (value: string, pattern: string = STANDARD) => {
        const parsed = legacyParsers(pattern)(value)
        return parsed ? Math.trunc(laterInstant(parsed, zone) / SECOND) + 0 : LONG_MIN
      }
    },
  },
  {
    name: 'FROM_UNIXTIME',
    usage: "FROM_UNIXTIME(seconds[, 'pattern'])",
    doc: "Writes seconds since 1970 as a time in the session's zone.",
    resolve: takes([long, optional(text)], STRING, 'nullable'),
    implement(_, environment) {
      const formatters = legacyFormatters(environment.timeZone)
      return (seconds: Exact, pattern: string = STANDARD) => {
        const millis = Number(seconds) * SECOND
        return Math.abs(millis) <= 8.64e15 ? formatters(pattern)(millis, 0) : null
      }
    },
  },
  {
    name: 'CONVERT_TZ',
    usage: "CONVERT_TZ(text, 'from zone', 'to zone')",
    doc: `What the clock of one zone reads when that of another reads this, both as \`${STANDARD}\`.`,
    resolve: takes([text, text, text], STRING, 'nullable'),
    implement() {
      const format = dateFormatter(STANDARD, 'SimpleDateFormat')
      return (value: string, from: string, to: string) => {
        const parsed = legacyParsers(STANDARD)(value)
        return parsed ? format(timeZone(to).toLocal(laterInstant(parsed, timeZone(from))), 0) : null
      }
    },
  },
]

// Generators of dates and times, relative to the present.
import type { SqlType } from '../../../../shared/types/sql-type.js'
import {
  DAY,
  floorMod,
  formatDate,
  formatTime,
  formatTimestamp,
  HOUR,
  MINUTE,
  SECOND,
} from '../../../../shared/values/calendar.js'
import { timeZone } from '../../../../shared/values/time-zone.js'
import { readMoment } from '../../../formats/time-text.js'
import { below } from '../random.js'
import type { Arguments, Maker, Provider, FakerContext } from './provider.js'

const UNITS = new Map(
  Object.entries({
    NANOSECONDS: 1e-6,
    MICROSECONDS: 1e-3,
    MILLISECONDS: 1,
    MILLIS: 1,
    SECONDS: SECOND,
    MINUTES: MINUTE,
    HOURS: HOUR,
    DAYS: DAY,
  }),
)
const YEAR = 365.25 * DAY
const FURTHEST = 1900 * YEAR

/** Reads `'most', 'UNIT'` or `'most', 'least', 'UNIT'`, and gives a length of time between the two. */
function distance(args: Arguments): () => number {
  const most = args.number()
  const least = /^\s*[+-]?\d/.test(args.peek(0) ?? '') ? args.number() : 0
  const name = args.text()
  const unit = UNITS.get(name.trim().toUpperCase())
  if (unit === undefined) throw args.invalid(`needs one of ${[...UNITS.keys()].join(', ')}, not '${name}'`)
  if (least > most || least < 0) throw args.invalid('takes the greatest distance first, and then the least')
  if (most * unit > FURTHEST) throw args.invalid('reaches too far from the present')
  return () => Math.floor(least * unit) + below((most - least) * unit)
}

/** Writes instants as the column needs them, in the session's zone. */
function written(instant: () => number, context: FakerContext, column: SqlType, clockOnly = false): Maker {
  const local = (): number => timeZone(context.timeZone).toLocal(instant())
  if (column.kind === 'time' || clockOnly) return () => formatTime(floorMod(local(), DAY), 3)
  if (column.kind === 'date') return () => formatDate(Math.floor(local() / DAY))
  // A reading of the clock is ambiguous in the hour that repeats.
  if (column.kind === 'timestamp-ltz') return () => `${formatTimestamp(instant(), 3)}Z`
  return () => formatTimestamp(local(), 3)
}

function relative(sign: 1 | -1, clockOnly: boolean): Provider {
  return (args, context, column) => {
    const away = distance(args)
    return written(() => Date.now() + sign * away(), context, column, clockOnly)
  }
}

const birthday: Provider = (args, context, column) => {
  const youngest = args.count(18, 1000)
  const oldest = args.count(65, 1000)
  const born = (): number => Math.floor(Date.now() - youngest * YEAR) - below((oldest - youngest) * YEAR)
  return written(born, context, column)
}

const between: Provider = (args, context, column) => {
  const [from, to] = [args.text(), args.text()].map((text) => {
    const moment = readMoment(text.trim())
    if (!moment) throw args.invalid(`needs a time such as '2024-01-31 13:05:09', not '${text}'`)
    const { millis, offset } = moment
    return offset === undefined ? timeZone(context.timeZone).toInstant(millis) : millis - offset
  })
  return written(() => from + below(to - from), context, column)
}

export const TIME_PROVIDERS: Readonly<Record<string, Provider>> = {
  'Date.past': relative(-1, false),
  'Date.future': relative(1, false),
  'Date.between': between,
  'Date.birthday': birthday,
  'TimeAndDate.past': relative(-1, false),
  'TimeAndDate.future': relative(1, false),
  'TimeAndDate.between': between,
  'TimeAndDate.birthday': birthday,
  'Time.past': relative(-1, true),
  'Time.future': relative(1, true),
}

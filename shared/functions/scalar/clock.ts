import { BIGINT, DATE, isTimestamp, type SqlType, time, timestamp, timestampLtz } from '../../types/sql-type.js'
import { DAY, floorMod } from '../../values/calendar.js'
import { timeZone } from '../../values/time-zone.js'
import type { ScalarFunction } from '../definition.js'
import { family, sameAsFirst, takes } from '../signature.js'

let reading: number | undefined

/** Reads the clock once for a batch, whose rows are computed without a pause. A reading costs as much as a row. */
function now(): number {
  if (reading === undefined) {
    reading = Date.now()
    queueMicrotask(() => {
      reading = undefined
    })
  }
  return reading
}

function localClock(name: string, doc: string, type: SqlType, read: (local: number) => number): ScalarFunction {
  return {
    name,
    usage: name,
    doc,
    volatile: true,
    resolve: takes([], type),
    implement(_, environment) {
      const zone = timeZone(environment.timeZone)
      return () => read(zone.toLocal(now()))
    },
  }
}

function instantClock(name: string, usage: string, doc: string, aliases?: string[]): ScalarFunction {
  return { name, aliases, usage, doc, volatile: true, resolve: takes([], timestampLtz(3)), implement: () => now }
}

export const clockFunctions: readonly ScalarFunction[] = [
  instantClock(
    'CURRENT_TIMESTAMP',
    'CURRENT_TIMESTAMP, NOW() or CURRENT_ROW_TIMESTAMP()',
    'The instant at which the row is processed.',
    ['NOW', 'CURRENT_ROW_TIMESTAMP'],
  ),
  instantClock('PROCTIME', 'PROCTIME()', 'The same instant, as a processing-time attribute.'),
  localClock('LOCALTIMESTAMP', "The date and time in the session's zone.", timestamp(3), (local) => local),
  localClock('CURRENT_DATE', "The date in the session's zone.", DATE, (local) => Math.floor(local / DAY)),
  {
    ...localClock('LOCALTIME', "The time of day in the session's zone.", time(0), (local) => floorMod(local, DAY)),
    aliases: ['CURRENT_TIME'],
    usage: 'LOCALTIME or CURRENT_TIME',
  },
  {
    name: '$EPOCH_SECONDS',
    usage: 'UNIX_TIMESTAMP()',
    doc: 'The seconds since 1970.',
    volatile: true,
    resolve: takes([], BIGINT),
    implement: () => () => Math.floor(Date.now() / 1000),
  },
  {
    name: 'CURRENT_WATERMARK',
    usage: 'CURRENT_WATERMARK(event_time)',
    doc: 'The watermark where the row is processed, or NULL before the first. A row at or before it is late.',
    volatile: true,
    takesNulls: true,
    resolve: takes([family((type) => isTimestamp(type) && type.precision <= 3, timestamp(3))], sameAsFirst, 'nullable'),
    implement: (_, environment) => () => {
      const watermark = environment.watermark()
      return watermark === -Infinity ? null : Math.min(watermark, Number.MAX_SAFE_INTEGER)
    },
  },
]

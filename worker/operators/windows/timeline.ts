import type { TimeSource } from '../../../shared/plan/operations.js'
import type { SqlType } from '../../../shared/types/sql-type.js'
import { DAY } from '../../../shared/values/calendar.js'
import { timeZone } from '../../../shared/values/time-zone.js'
import type { OperatorContext } from '../operator.js'
import { INSTANTS, type Timeline } from '../timers.js'

/** Windows over TIMESTAMP_LTZ follow the wall clock of the session's zone, so that a day runs from midnight to midnight. */
export function windowTimeline(time: SqlType | boolean, zoneName: string): Timeline {
  const zoned = typeof time === 'boolean' ? time : time.kind === 'timestamp-ltz'
  if (!zoned || zoneName === 'UTC') return INSTANTS
  const zone = timeZone(zoneName)
  const offsetAt = (instant: number): number => zone.toLocal(instant) - instant
  return {
    of: (instant) => zone.toLocal(instant),
    instant: (local) => zone.toInstant(local),
    passed(watermark) {
      if (!Number.isFinite(watermark)) return watermark
      const offset = offsetAt(watermark)
      if (offsetAt(watermark + DAY) >= offset) return watermark + offset
      // The clocks are about to go back, and the times that will be repeated are not over until their second pass.
      let before = watermark
      let after = watermark + DAY
      while (after - before > 1) {
        const middle = Math.floor((before + after) / 2)
        if (offsetAt(middle) === offset) before = middle
        else after = middle
      }
      return Math.min(watermark + offset, zone.toLocal(after) - 1)
    },
  }
}

/** Up to where windows have closed. On processing time no row can be late. */
export function passedBy(source: TimeSource, timeline: Timeline, context: OperatorContext): number {
  return source === 'processing' ? -Infinity : timeline.passed(context.watermark())
}

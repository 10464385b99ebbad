import type { AttachedWindow } from '../../../shared/plan/operations.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import type { Operator, OperatorContext } from '../operator.js'
import { type Firing, firing } from '../timers.js'
import { windowTimeline } from './timeline.js'

/** For operators over rows that carry their window: one namespace of state for each key and window, closed by a timer. */
export interface AttachedWindows {
  /** Undefined for a row whose window has closed, which is then counted as late. */
  namespaceOf(row: Row, input: number): string | undefined
  /** Call when a namespace gets its first row. */
  open(namespace: string, row: Row, input: number): void
  readonly methods: Omit<Operator, 'process'>
}

export function attachedWindows(
  windows: readonly AttachedWindow[],
  context: OperatorContext,
  close: (namespace: string) => void | Firing,
): AttachedWindows {
  const timers = context.state.timers('timers')
  const timeline = windowTimeline(windows[0].zoned, context.timeZone)
  const keys = windows.map((_, input) => context.keyOf(input))
  let known = { watermark: NaN, passed: NaN }
  return {
    namespaceOf(row, input) {
      const end = row[windows[input].end] as number
      const watermark = context.watermark()
      if (watermark !== known.watermark) known = { watermark, passed: timeline.passed(watermark) }
      if (end - 1 <= known.passed) {
        context.late(row, timeline.instant(end - 1), input)
        return undefined
      }
      return keys[input](row) + exactKey(end) + exactKey(row[windows[input].start] as number)
    },
    open: (namespace, row, input) => timers.set(namespace, (row[windows[input].end] as number) - 1),
    methods: firing(timers, windows[0].end, context, close, timeline),
  }
}

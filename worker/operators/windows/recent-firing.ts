// Closes the windows of an aggregate whose groups are partly in the state, and partly in recent slices.
import type { Timers } from '../../state/timers.js'
import type { Group } from '../aggregation/accumulators.js'
import type { Operator, OperatorContext } from '../operator.js'
import { type Fire, fireThrough, type Timeline, waitingFor } from '../timers.js'
import type { RecentSlice, RecentSlices } from './recent-slices.js'

interface SlicedAggregate {
  /** For the last millisecond of each window in which a key has stored slices. */
  readonly timers: Timers
  readonly timeline: Timeline
  /** Emits a key's window from its stored slices, and from what `takeClosing` gives. */
  readonly fire: Fire<never>
  /** Emits the window of a key that has no stored slices in it. */
  readonly emitRecent: (key: string, end: number, group: Group) => void
  /** Moves a group into the state. */
  readonly store: (slice: RecentSlice, key: string, group: Group) => void
}

/** A window first emits the keys that have stored slices, and then the others. */
export function firingWithRecent(
  recent: RecentSlices,
  { timers, timeline, fire, emitRecent, store }: SlicedAggregate,
  { out }: OperatorContext,
): Omit<Operator, 'process'> {
  const closeWindow = async (end: number): Promise<void> => {
    await fireThrough(end - 2, timers, fire, out)
    const groups = recent.closeNextWindow()
    await fireThrough(end - 1, timers, fire, out)
    recent.endClosing()
    for (const [key, group] of groups) {
      emitRecent(key, end, group)
      if (out.full) await out.flush()
    }
  }
  return {
    async advance(watermark) {
      const passed = timeline.passed(watermark)
      while (recent.nextWindow < Infinity && recent.nextWindow - 1 <= passed) await closeWindow(recent.nextWindow)
      await fireThrough(passed, timers, fire, out)
    },
    stats: () => waitingFor(Math.min(timers.next, recent.nextWindow - 1), timeline),
    async snapshot() {
      for (const slice of recent.drain()) {
        for (const [key, group] of slice.groups) {
          store(slice, key, group)
          if (out.full) await out.flush()
        }
      }
      return {}
    },
  }
}

// Keeps the splits of a source close together in event time. A split that runs far ahead of the others only fills the
// state with rows for windows that cannot close yet. Within a task, such a split is paused. Across tasks, each watermark
// carries the task's backlog trend, by which the gates downstream decide whom to wait for.
import type { BacklogTrend } from '../stream/element.js'
import type { SplitState } from './splits.js'

/** A split with fewer unread records than this counts as up to date. */
const LARGE_BACKLOG = 4096
const SAMPLE_INTERVAL_MS = 2000

/**
 * Marks as paused the splits that are more than `maxDrift` ahead of the slowest split with unread records, and all others
 * as not paused. Gives the splits whose mark has changed.
 */
export function pauseSplitsAhead(splits: readonly SplitState[], maxDrift: number): SplitState[] {
  let slowest = Infinity
  for (const { watermark, backlog } of splits) if (backlog) slowest = Math.min(slowest, watermark)
  // A split that has had no row yet has no time that the others could be ahead of.
  const limit = slowest === -Infinity ? Infinity : slowest + maxDrift
  const changed: SplitState[] = []
  for (const split of splits) {
    const isTooFarAhead = split.watermark > limit
    if (split.paused === isTooFarAhead) continue
    split.paused = isTooFarAhead
    changed.push(split)
  }
  return changed
}

/** Tells whether a task is catching up, by comparing its unread records with those of a few seconds before. */
export class BacklogMonitor {
  #sampledAt = -Infinity
  #sampledRecords = Infinity
  #trend: BacklogTrend = 'shrinking'

  /** Undefined unless one of the splits that hold the task's watermark back has a large backlog. */
  trend(splits: readonly SplitState[], taskWatermark: number): BacklogTrend | undefined {
    let records = 0
    let isHeldByBacklog = false
    for (const { watermark, backlog = 0 } of splits) {
      records += backlog
      if (watermark <= taskWatermark && backlog >= LARGE_BACKLOG) isHeldByBacklog = true
    }
    const now = performance.now()
    if (now - this.#sampledAt > SAMPLE_INTERVAL_MS) {
      this.#trend = records > this.#sampledRecords ? 'growing' : 'shrinking'
      this.#sampledAt = now
      this.#sampledRecords = records
    }
    return isHeldByBacklog ? this.#trend : undefined
  }
}

import type { SplitProgress } from '../../shared/contract/checkpoint.js'
import type { SplitStats } from '../../shared/contract/stats.js'
import type { Value } from '../../shared/values/value.js'
import type { FinishedSplit, Split } from '../connectors/connector.js'

export type SplitState = { -readonly [K in keyof SplitStats]: SplitStats[K] } & { position: Value }

/** A folder may have thousands of files that wait their turn, and a task reports its stats every second. */
const MOST_REPORTED_FILES = 100

/** The splits that one source task reads or has read: where each stands, and what a checkpoint keeps of that. */
export class Splits {
  /** The greatest watermark that a finished split reached. */
  finishedWatermark = -Infinity
  /** False for a reader that cannot tell how much is unread, such as that of files. */
  knowsBacklogs = false
  readonly #open = new Map<string, SplitState>()
  readonly #finished = new Map<string, SplitProgress>()
  readonly #restored: Map<string, SplitProgress>

  constructor(restored: readonly SplitProgress[]) {
    this.#restored = new Map(restored.map((progress) => [progress.split, progress]))
  }

  get open(): SplitState[] {
    return [...this.#open.values()]
  }

  watermarkOf(split: string): number {
    return this.#open.get(split)?.watermark ?? -Infinity
  }

  /** The least watermark of the active splits but `own`, or Infinity if there is none. */
  leastWatermark(own?: SplitState): number {
    let least = Infinity
    for (const split of this.#open.values()) {
      if (split !== own && !split.idle) least = Math.min(least, split.watermark)
      // A folder may have thousands of files that are still to be read, and the first of them settles it.
      if (least === -Infinity) break
    }
    return least
  }

  /** Notes where a split now stands. One that is new to this run starts at its checkpointed watermark. */
  update({ split, position, backlog }: Split): SplitState {
    let state = this.#open.get(split)
    if (!state) {
      const watermark = this.#restored.get(split)?.watermark ?? -Infinity
      state = { split, position, watermark, rows: 0, quietSince: Date.now(), idle: false, paused: false }
      this.#open.set(split, state)
      this.#finished.delete(split)
    }
    state.position = position
    state.backlog = backlog
    if (backlog !== undefined) this.knowsBacklogs = true
    return state
  }

  finish(finished: FinishedSplit): void {
    const { split, others = [], gone } = finished
    if (gone) return [split, ...others].forEach((each) => this.#forget(each))
    const { position, watermark } = this.update(finished)
    this.#open.delete(split)
    this.#finished.set(split, { split, position, watermark })
    this.finishedWatermark = Math.max(this.finishedWatermark, watermark)
    for (const other of others)
      this.finishedWatermark = Math.max(this.finishedWatermark, this.#restored.get(other)?.watermark ?? -Infinity)
  }

  /** All open splits if they have backlogs, which the metrics add up, and otherwise the first. */
  stats(): SplitStats[] {
    const reported = this.knowsBacklogs ? this.open : this.open.slice(0, MOST_REPORTED_FILES)
    return reported.map((split) => ({ ...split }))
  }

  /** For a checkpoint. A split that is gone is in one of them only, after which the coordinator has forgotten it too. */
  progress(): SplitProgress[] {
    const finished = [...this.#finished.values()]
    for (const { split, gone } of finished) if (gone) this.#finished.delete(split)
    const open = this.open.map(({ split, position, watermark }) => ({ split, position, watermark }))
    return [...finished, ...open]
  }

  #forget(split: string): void {
    this.#restored.delete(split)
    this.#finished.set(split, { split, position: null, watermark: -Infinity, gone: true })
  }
}

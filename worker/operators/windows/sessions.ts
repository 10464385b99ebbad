import type { Cursor } from '../../../shared/functions/aggregate-definition.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Prefetcher } from '../../state/lookahead.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { Timers } from '../../state/timers.js'
import type { OperatorContext } from '../operator.js'
import { INSTANTS, type Timeline } from '../timers.js'

export type SessionWindow<T> = [start: number, end: number, contents: T]
const START = 0
const END = 1
const CONTENTS = 2

/**
 * The open sessions of each key, by their start. Their bounds are instants, since a gap is time that has passed, whatever
 * the clocks show. A session that grows keeps its timer, which then fires early and is set again, so most rows
 * touch no timer.
 */
export class Sessions<T> {
  readonly timers: Timers
  readonly #sessions: SortedState<SessionWindow<T>>
  readonly #gap: number
  readonly #merge: (key: string, earlier: T, later: T) => T

  /** `timeline` is that of the window's bounds. `onMigrate` hears of each key whose sessions were stored on it. */
  constructor(
    { state }: OperatorContext,
    timeline: Timeline,
    gap: number,
    merge: (key: string, earlier: T, later: T) => T,
    onMigrate?: (key: string) => void,
  ) {
    const prefix = timeline === INSTANTS ? '' : 'instant-'
    this.timers = state.timers(`${prefix}timers`)
    this.#sessions = state.sorted(`${prefix}sessions`)
    this.timers.prefetchIn(this.#sessions)
    this.#gap = gap
    this.#merge = merge
    if (prefix) this.#migrate(state.timers('timers'), state.sorted('sessions'), timeline, onMigrate)
  }

  /**
   * Finds the session that a row at this time is in, after merging those that it joins. `update` gives its contents with the
   * row, and gets none for a new session. False if that session would already have closed.
   */
  add(key: string, time: number, passed: number, update: (contents: T | undefined) => T): boolean {
    const sessions = this.#sessions
    const end = time + this.#gap
    // Most rows fall into the key's last session, which then only grows at its end.
    const last = sessions.descending(key)
    if (last.next() && last.value[START] <= time && time <= last.value[END]) {
      last.value[END] = Math.max(last.value[END], end)
      last.value[CONTENTS] = update(last.value[CONTENTS])
      sessions.set(key, last.key, last.value)
      return true
    }
    let merged: SessionWindow<T> | undefined
    for (const entry = sessions.descending(key, exactKey(end + 1)); entry.next() && entry.value[END] >= time;) {
      if (merged) sessions.delete(key, exactKey(merged[START]))
      merged = merged
        ? [entry.value[START], merged[END], this.#merge(key, entry.value[CONTENTS], merged[CONTENTS])]
        : entry.value
      if (merged[START] <= time) break
    }
    if (merged) merged[CONTENTS] = update(merged[CONTENTS])
    else {
      if (end - 1 <= passed) return false
      merged = [time, end, update(undefined)]
      this.timers.set(key, end - 1)
    }
    if (time < merged[START]) sessions.delete(key, exactKey(merged[START]))
    merged[START] = Math.min(merged[START], time)
    merged[END] = Math.max(merged[END], end)
    sessions.set(key, exactKey(merged[START]), merged)
    return true
  }

  get byKey(): Prefetcher {
    return this.#sessions
  }

  of(key: string): Cursor<SessionWindow<T>> {
    return this.#sessions.ascending(key)
  }

  /** Removes and gives the key's session that closes with this timer, if one does. */
  close(key: string, time: number): SessionWindow<T> | undefined {
    const first = this.#sessions.ascending(key)
    if (!first.next()) return undefined
    const session = first.value
    if (session[END] - 1 > time) {
      this.timers.set(key, session[END] - 1)
      return undefined
    }
    this.#sessions.delete(key, first.key)
    if (first.next()) this.timers.set(key, first.value[END] - 1)
    return session
  }

  /** Older checkpoints hold a zone's sessions in its wall-clock time, under other names. Each key there has a timer. */
  #migrate(
    timers: Timers,
    stored: SortedState<SessionWindow<T>>,
    timeline: Timeline,
    onMigrate?: (key: string) => void,
  ): void {
    for (let timer = timers.takeDue(Infinity); timer; timer = timers.takeDue(Infinity)) {
      const { key } = timer
      if (stored.isEmpty(key)) continue
      for (const cursor = stored.ascending(key); cursor.next();) {
        const [localStart, localEnd, contents] = cursor.value
        const start = timeline.instant(localStart)
        const end = timeline.instant(localEnd - this.#gap) + this.#gap
        this.#sessions.set(key, exactKey(start), [start, end, contents])
        this.timers.set(key, end - 1)
      }
      stored.clear(key)
      onMigrate?.(key)
    }
  }
}

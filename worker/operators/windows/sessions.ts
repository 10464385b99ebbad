import { exactKey } from '../../../shared/values/key.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { Timers } from '../../state/timers.js'

export type Session<T> = [start: number, end: number, contents: T]

/**
 * The open sessions of each key, by their start. A session that grows keeps its timer, which then fires early and is
 * set again, so most rows touch no timer.
 */
export class Sessions<T> {
  readonly timers: Timers
  readonly #sessions: SortedState<Session<T>>
  readonly #gap: number
  readonly #merge: (key: string, earlier: T, later: T) => T

  constructor(state: KeyedState, gap: number, merge: (key: string, earlier: T, later: T) => T) {
    this.timers = state.timers('timers')
    this.#sessions = state.sorted('sessions')
    this.#gap = gap
    this.#merge = merge
  }

  /**
   * The session that a row at this time is in, after merging those that it joins. Undefined if that session would
   * already have closed. The caller may change its contents in place, until it next waits.
   */
  add(key: string, time: number, passed: number, create: () => T): Session<T> | undefined {
    const sessions = this.#sessions
    const end = time + this.#gap
    // Most rows fall into the key's last session, which then only grows at its end.
    const last = sessions.descending(key)
    if (last.next() && last.value[0] <= time && time <= last.value[1]) {
      last.value[1] = Math.max(last.value[1], end)
      sessions.set(key, last.key, last.value)
      return last.value
    }
    let merged: Session<T> | undefined
    for (const entry = sessions.descending(key, exactKey(end + 1)); entry.next() && entry.value[1] >= time;) {
      if (merged) sessions.delete(key, exactKey(merged[0]))
      merged = merged ? [entry.value[0], merged[1], this.#merge(key, entry.value[2], merged[2])] : entry.value
      if (merged[0] <= time) break
    }
    if (!merged) {
      if (end - 1 <= passed) return undefined
      merged = [time, end, create()]
      this.timers.set(key, end - 1)
    }
    if (time < merged[0]) sessions.delete(key, exactKey(merged[0]))
    merged[0] = Math.min(merged[0], time)
    merged[1] = Math.max(merged[1], end)
    sessions.set(key, exactKey(merged[0]), merged)
    return merged
  }

  /** Removes and gives the key's session that closes with this timer, if one does. */
  close(key: string, time: number): Session<T> | undefined {
    const first = this.#sessions.ascending(key)
    if (!first.next()) return undefined
    const session = first.value
    if (session[1] - 1 > time) return void this.timers.set(key, session[1] - 1)
    this.#sessions.delete(key, first.key)
    if (first.next()) this.timers.set(key, first.value[1] - 1)
    return session
  }
}

import { exactKey } from '../../../shared/values/key.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { Timers } from '../../state/timers.js'

export type SessionWindow<T> = [start: number, end: number, contents: T]
const START = 0
const END = 1
export const CONTENTS = 2

/**
 * The open sessions of each key, by their start. A session that grows keeps its timer, which then fires early and is
 * set again, so most rows touch no timer.
 */
export class Sessions<T> {
  readonly timers: Timers
  readonly #sessions: SortedState<SessionWindow<T>>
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
  add(key: string, time: number, passed: number, create: () => T): SessionWindow<T> | undefined {
    const sessions = this.#sessions
    const end = time + this.#gap
    // Most rows fall into the key's last session, which then only grows at its end.
    const last = sessions.descending(key)
    if (last.next() && last.value[START] <= time && time <= last.value[END]) {
      last.value[END] = Math.max(last.value[END], end)
      sessions.set(key, last.key, last.value)
      return last.value
    }
    let merged: SessionWindow<T> | undefined
    for (const entry = sessions.descending(key, exactKey(end + 1)); entry.next() && entry.value[END] >= time;) {
      if (merged) sessions.delete(key, exactKey(merged[START]))
      merged = merged
        ? [entry.value[START], merged[END], this.#merge(key, entry.value[CONTENTS], merged[CONTENTS])]
        : entry.value
      if (merged[START] <= time) break
    }
    if (!merged) {
      if (end - 1 <= passed) return undefined
      merged = [time, end, create()]
      this.timers.set(key, end - 1)
    }
    if (time < merged[START]) sessions.delete(key, exactKey(merged[START]))
    merged[START] = Math.min(merged[START], time)
    merged[END] = Math.max(merged[END], end)
    sessions.set(key, exactKey(merged[START]), merged)
    return merged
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
}

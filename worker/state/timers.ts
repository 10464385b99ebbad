import { KEY_GROUPS, type KeyGroups } from '../../shared/contract/checkpoint.js'
import { exactKey, exactKeyLength } from '../../shared/values/key.js'
import type { SortedState } from './sorted-state.js'

export interface Timer {
  readonly key: string
  readonly time: number
}

/** A set of times for each key, kept as one sorted map for each key group. They come due in order of time. */
export class Timers {
  readonly #queues: SortedState<number>
  readonly #groups: KeyGroups
  /** Each key group's earliest time. */
  readonly #heads = new Float64Array(KEY_GROUPS).fill(Infinity)
  #earliestGroup: number

  constructor(queues: SortedState<number>, groups: KeyGroups) {
    this.#queues = queues
    this.#groups = groups
    this.#earliestGroup = groups[0]
    for (const group of groups) this.#readHead(group)
    this.#findEarliest()
  }

  /** Infinity when no timer is set. */
  get next(): number {
    return this.#heads[this.#earliestGroup]
  }

  /** Setting the same timer twice sets it once. */
  set(key: string, time: number): void {
    const group = key.charCodeAt(0)
    this.#queues.set(key[0], exactKey(time) + key, time)
    if (time < this.next) this.#earliestGroup = group
    if (time < this.#heads[group]) this.#heads[group] = time
  }

  delete(key: string, time: number): void {
    const group = key.charCodeAt(0)
    this.#queues.delete(key[0], exactKey(time) + key)
    if (time !== this.#heads[group]) return
    this.#readHead(group)
    if (group === this.#earliestGroup && this.#heads[group] !== time) this.#findEarliest()
  }

  /** Removes and gives the earliest timer, if it is at or before `now`. */
  takeDue(now: number): Timer | undefined {
    const time = this.next
    if (time > now || time === Infinity) return undefined
    const group = this.#earliestGroup
    const queue = this.#queues.ascending(String.fromCharCode(group))
    queue.next()
    const entry = queue.key
    this.#heads[group] = queue.next() ? queue.value : Infinity
    this.#queues.delete(String.fromCharCode(group), entry)
    if (this.#heads[group] !== time) this.#findEarliest()
    return { key: entry.slice(exactKeyLength(entry)), time }
  }

  #readHead(group: number): void {
    const first = this.#queues.ascending(String.fromCharCode(group))
    this.#heads[group] = first.next() ? first.value : Infinity
  }

  #findEarliest(): void {
    const heads = this.#heads
    let earliest = this.#groups[0]
    for (const group of this.#groups) if (heads[group] < heads[earliest]) earliest = group
    this.#earliestGroup = earliest
  }
}

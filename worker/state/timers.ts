import { KEY_GROUPS, type KeyGroups } from '../../shared/contract/checkpoint.js'
import { exactKey, exactKeyLength } from '../../shared/values/key.js'
import { noteKeyHash } from '../encoding/key-hash.js'
import { nextSlice, sliceIsOver } from '../stream/time-slice.js'
import { heapBytesOf } from './heap-bytes.js'
import type { Prefetcher } from './lookahead.js'
import { RecentTimers } from './recent-timers.js'
import type { SortedState } from './sorted-state.js'
import type { CacheOwner } from './value-state.js'

export interface Timer<T = never> {
  readonly key: string
  readonly time: number
  /** The items that it was set with, in order, except for those that have been stored. They came before these. */
  readonly items: readonly T[]
  /** It has been stored, and so may some of its items. */
  readonly wasStored: boolean
}

/** Puts an item into the operator's state, where it is to look for it when the timer fires. */
export type StoreItem<T> = (key: string, time: number, item: T) => void

const MOST_RECENT_BYTES = 16 << 20
const TIMER_BYTES = 96
const TIMERS_PER_CLOCK_READ = 256
const NO_ITEMS: readonly never[] = []

/**
 * A set of times for each key, stored as one sorted map for each key group. They come due in order of time, and then of key.
 *
 * Most timers fire soon after they are set. So they stay in memory, and are stored only for a checkpoint or for lack of
 * room. So do the items that wait for them.
 */
export class Timers<T = never> {
  /** Of the timers and items that are not stored. */
  heapBytes = 0
  readonly #queues: SortedState<number>
  readonly #groups: KeyGroups
  readonly #owner: CacheOwner
  readonly #storeItem?: StoreItem<T>
  #recent = new RecentTimers<T>()
  /** For each key group, stored timers that are due. They have left its map together, and the first one is last. */
  readonly #due = new Array<{ keys: string[]; values: number[] } | undefined>(KEY_GROUPS).fill(undefined)
  /** Each key group's earliest stored time. */
  readonly #heads = new Float64Array(KEY_GROUPS).fill(Infinity)
  /** The lowest of the groups with the earliest head. */
  #earliestGroup = 0

  /** `groups` are ascending. */
  constructor(queues: SortedState<number>, groups: KeyGroups, owner: CacheOwner, storeItem?: StoreItem<T>) {
    this.#queues = queues
    this.#groups = groups
    this.#owner = owner
    this.#storeItem = storeItem
    for (const group of groups) this.#heads[group] = this.#firstInQueue(group)
    this.#findEarliest()
  }

  /** Infinity when no timer is set. */
  get next(): number {
    return Math.min(this.#heads[this.#earliestGroup], this.#recent.firstTime)
  }

  get isOverQuota(): boolean {
    return this.heapBytes > MOST_RECENT_BYTES
  }

  /** Names the tables in which a timer's key is looked up when it fires. See lookahead.ts. */
  prefetchIn(...tables: Prefetcher[]): void {
    this.#recent.tables = tables
  }

  /** A timer that is set twice fires once. */
  set(key: string, time: number, item?: T): void {
    const bytes = TIMER_BYTES + heapBytesOf(key) + (item === undefined ? 0 : heapBytesOf(item))
    this.#recent.add(key, time, item, bytes)
    this.#count(bytes)
    if (this.isOverQuota) this.#owner.overQuota = true
  }

  /** Removes and gives the earliest timer, if it is at or before `now`. */
  takeDue(now: number): Timer<T> | undefined {
    const time = this.next
    if (time > now || time === Infinity) return undefined
    const recent = this.#recent
    const first = recent.firstTime === time ? recent.first(now) : undefined
    const storedKey = this.#heads[this.#earliestGroup] === time ? this.#takeStored(first?.key, now) : undefined
    const key = storedKey ?? first!.key
    let items: T[] | undefined
    while (recent.firstTime === time) {
      const { key: recentKey, keyHash, item, heapBytes } = recent.first(now)
      if (recentKey !== key) break
      recent.removeFirst()
      noteKeyHash(key, keyHash)
      this.#count(-heapBytes)
      if (item === undefined) continue
      if (items) items.push(item)
      else items = [item]
    }
    return { key, time, items: items ?? NO_ITEMS, wasStored: storedKey !== undefined }
  }

  /** Stores the timers that are in memory, and their items. Timers may be set and taken meanwhile. */
  async store(): Promise<void> {
    for (const group of this.#groups) this.#putDueBack(group)
    const recent = this.#recent
    for (let left = recent.size; left > 0 && recent.size > 0; left--) {
      const time = recent.firstTime
      const { key, item, heapBytes } = recent.first(Infinity)
      recent.removeFirst()
      this.#count(-heapBytes)
      this.#storeTimer(key, time)
      if (item !== undefined) this.#storeItem!(key, time, item)
      if (left % TIMERS_PER_CLOCK_READ === 0 && sliceIsOver()) await nextSlice()
    }
  }

  /** Gives its memory back to the worker's budget. */
  release(): void {
    this.#recent = new RecentTimers()
    this.#count(-this.heapBytes)
  }

  #storeTimer(key: string, time: number): void {
    const group = key.charCodeAt(0)
    this.#putDueBack(group)
    this.#queues.set(key[0], exactKey(time) + key, time)
    const earliest = this.#heads[this.#earliestGroup]
    if (time < earliest || (time === earliest && group < this.#earliestGroup)) this.#earliestGroup = group
    if (time < this.#heads[group]) this.#heads[group] = time
  }

  /** Removes the first stored timer and gives its key, unless that comes after `latestKey`. */
  #takeStored(latestKey: string | undefined, now: number): string | undefined {
    const group = this.#earliestGroup
    const { keys, values: times } = this.#due[group] ?? this.#takeFromQueue(group, now)
    const entry = keys[keys.length - 1]
    const key = entry.slice(exactKeyLength(entry))
    if (latestKey !== undefined && key > latestKey) return undefined
    keys.pop()
    const time = times.pop()
    if (keys.length === 0) this.#due[group] = undefined
    this.#heads[group] = keys.length > 0 ? times[times.length - 1] : this.#firstInQueue(group)
    if (this.#heads[group] !== time) this.#findEarliest()
    return key
  }

  #takeFromQueue(group: number, now: number): { keys: string[]; values: number[] } {
    const due = this.#queues.takeFirst(String.fromCharCode(group), (time) => time <= now)
    due.keys.reverse()
    due.values.reverse()
    this.#due[group] = due
    return due
  }

  #putDueBack(group: number): void {
    const due = this.#due[group]
    this.#due[group] = undefined
    due?.keys.forEach((entry, i) => this.#queues.set(String.fromCharCode(group), entry, due.values[i]))
  }

  #firstInQueue(group: number): number {
    const first = this.#queues.ascending(String.fromCharCode(group))
    return first.next() ? first.value : Infinity
  }

  #findEarliest(): void {
    const heads = this.#heads
    const groups = this.#groups
    let earliest = groups[0]
    for (let i = 1; i < groups.length; i++) if (heads[groups[i]] < heads[earliest]) earliest = groups[i]
    this.#earliestGroup = earliest
  }

  #count(bytes: number): void {
    this.heapBytes += bytes
    this.#owner.memory.countHeap(bytes)
  }
}

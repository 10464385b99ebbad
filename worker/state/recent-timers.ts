import { keyHashOf } from '../encoding/key-hash.js'
import { KEYS_AHEAD, type Prefetcher } from './lookahead.js'
import { TimeHeap } from './time-heap.js'

export interface RecentTimer<T> {
  readonly key: string
  /** Those of the key. Most comparisons need no more than its group. */
  readonly group: number
  readonly keyHash: number
  readonly item: T | undefined
  readonly heapBytes: number
  /** Rises with each timer that is added. */
  readonly arrival: number
}

/**
 * The timers that are only in memory, in order of time, key and arrival. It may hold one several times.
 *
 * They wait in a heap that compares nothing but times. Those of one time, which may be all the keys of a window, leave it
 * together when the first of them is needed, and are sorted then. So do a few more that are due, whose state is prefetched.
 */
export class RecentTimers<T> {
  /** The tables in which a timer's key is looked up when it fires. */
  tables: readonly Prefetcher[] = []
  readonly #heap = new TimeHeap<RecentTimer<T>>()
  /** Those that have left the heap, the first one last. */
  readonly #sortedTimes: number[] = []
  readonly #sorted: RecentTimer<T>[] = []
  /** So many of those have not been prefetched. */
  #notPrefetched = 0
  readonly #hashes = new Int32Array(KEYS_AHEAD)
  #arrivals = 0

  get size(): number {
    return this.#heap.size + this.#sorted.length
  }

  /** Infinity when there is none. */
  get firstTime(): number {
    return Math.min(this.#heap.firstTime, this.#sortedTime)
  }

  add(key: string, time: number, item: T | undefined, heapBytes: number): void {
    this.#arrivals++
    const keyHash = keyHashOf(key)
    this.#heap.add(time, { key, group: key.charCodeAt(0), keyHash, item, heapBytes, arrival: this.#arrivals })
  }

  /** The timers up to `now` will be taken next. */
  first(now: number): RecentTimer<T> {
    const heap = this.#heap
    if (this.#sorted.length === 0) this.#takeAhead(now)
    else if (heap.size > 0 && heap.firstTime <= this.#sortedTime) this.#takeTies()
    if (this.#sorted.length <= this.#notPrefetched) this.#prefetch()
    return this.#sorted[this.#sorted.length - 1]
  }

  /** Call `first` before it. */
  removeFirst(): void {
    this.#sortedTimes.pop()
    this.#sorted.pop()
  }

  get #sortedTime(): number {
    const times = this.#sortedTimes
    return times.length > 0 ? times[times.length - 1] : Infinity
  }

  #takeAhead(now: number): void {
    const heap = this.#heap
    const times = this.#sortedTimes
    const sorted = this.#sorted
    for (let latest = heap.firstTime; heap.size > 0;) {
      const time = heap.firstTime
      if (time > latest && (time > now || sorted.length >= KEYS_AHEAD)) break
      latest = time
      times.push(time)
      sorted.push(heap.takeFirst())
    }
    times.reverse()
    sorted.reverse()
    for (let start = 0, end = 1; start < times.length; end++) {
      if (end < times.length && times[end] === times[start]) continue
      sortLastFirst(sorted, start, end)
      start = end
    }
    this.#notPrefetched = sorted.length
  }

  /** For timers that were set after later ones had left the heap. */
  #takeTies(): void {
    const heap = this.#heap
    const times = this.#sortedTimes
    const time = heap.firstTime
    let start = times.length
    while (start > 0 && times[start - 1] === time) start--
    while (heap.size > 0 && heap.firstTime === time) {
      times.push(time)
      this.#sorted.push(heap.takeFirst())
    }
    sortLastFirst(this.#sorted, start, times.length)
  }

  #prefetch(): void {
    const sorted = this.#sorted
    const count = Math.min(KEYS_AHEAD, sorted.length)
    const keys = new Array<string>(count)
    this.#notPrefetched = sorted.length - count
    for (let i = 0; i < count; i++) {
      const { key, keyHash } = sorted[sorted.length - 1 - i]
      keys[i] = key
      this.#hashes[i] = keyHash
    }
    for (const table of this.tables) table.prefetch(keys, this.#hashes, count)
  }
}

/** Up to this many, an insertion sort costs less than a call of the library's. */
const FEW_TIES = 8

function sortLastFirst<T>(timers: RecentTimer<T>[], start: number, end: number): void {
  if (end - start > FEW_TIES) {
    const ties = timers.slice(start, end).sort(lastFirst)
    for (let i = 0; i < ties.length; i++) timers[start + i] = ties[i]
    return
  }
  for (let next = start + 1; next < end; next++) {
    const timer = timers[next]
    let gap = next
    for (; gap > start && lastFirst(timers[gap - 1], timer) > 0; gap--) timers[gap] = timers[gap - 1]
    timers[gap] = timer
  }
}

function lastFirst<T>(a: RecentTimer<T>, b: RecentTimer<T>): number {
  if (a.group !== b.group) return b.group - a.group
  if (a.key < b.key) return 1
  return a.key === b.key ? b.arrival - a.arrival : -1
}

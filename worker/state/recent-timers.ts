export interface RecentTimer<T> {
  readonly key: string
  /** That of the key. Most comparisons need no more. */
  readonly group: number
  readonly item: T | undefined
  readonly heapBytes: number
  /** Rises with each timer that is added. */
  readonly arrival: number
}

/**
 * The timers that are only in memory, in order of time, key and arrival. It may hold one several times.
 *
 * They wait in a binary heap that compares nothing but times. Those of one time, which may be all the keys of a window,
 * leave it together when the first of them is needed, and are sorted then.
 */
export class RecentTimers<T> {
  readonly #times: number[] = []
  readonly #timers: RecentTimer<T>[] = []
  /** Those that have left the heap, the first one last. */
  readonly #sortedTimes: number[] = []
  readonly #sorted: RecentTimer<T>[] = []
  #arrivals = 0

  get size(): number {
    return this.#times.length + this.#sorted.length
  }

  /** Infinity when there is none. */
  get firstTime(): number {
    return Math.min(this.#heapTime, this.#sortedTime)
  }

  get firstKey(): string {
    this.#sortFirst()
    return this.#sorted[this.#sorted.length - 1].key
  }

  add(key: string, time: number, item: T | undefined, heapBytes: number): void {
    const times = this.#times
    const timers = this.#timers
    let gap = times.length
    for (let parent = (gap - 1) >> 1; gap > 0 && time < times[parent]; parent = (gap - 1) >> 1) {
      times[gap] = times[parent]
      timers[gap] = timers[parent]
      gap = parent
    }
    this.#arrivals++
    times[gap] = time
    timers[gap] = { key, group: key.charCodeAt(0), item, heapBytes, arrival: this.#arrivals }
  }

  takeFirst(): RecentTimer<T> {
    this.#sortFirst()
    this.#sortedTimes.pop()
    return this.#sorted.pop()!
  }

  get #heapTime(): number {
    return this.#times.length > 0 ? this.#times[0] : Infinity
  }

  get #sortedTime(): number {
    const times = this.#sortedTimes
    return times.length > 0 ? times[times.length - 1] : Infinity
  }

  /** Sees to it that the first timer is among the sorted ones. */
  #sortFirst(): void {
    const time = this.#heapTime
    if (this.#times.length === 0 || time > this.#sortedTime) return
    const ties = [this.#takeFromHeap()]
    while (this.#times.length > 0 && this.#heapTime === time) ties.push(this.#takeFromHeap())
    for (; this.#sorted.length > 0 && this.#sortedTime === time; this.#sortedTimes.pop()) ties.push(this.#sorted.pop()!)
    if (ties.length === 2 && lastFirst(ties[0], ties[1]) > 0) ties.reverse()
    else if (ties.length > 2) ties.sort(lastFirst)
    for (let i = 0; i < ties.length; i++) {
      this.#sortedTimes.push(time)
      this.#sorted.push(ties[i])
    }
  }

  #takeFromHeap(): RecentTimer<T> {
    const times = this.#times
    const timers = this.#timers
    const first = timers[0]
    const lastTime = times.pop()!
    const last = timers.pop()!
    if (times.length === 0) return first
    let gap = 0
    for (let child = 1; child < times.length; child = 2 * gap + 1) {
      if (child + 1 < times.length && times[child + 1] < times[child]) child++
      if (times[child] >= lastTime) break
      times[gap] = times[child]
      timers[gap] = timers[child]
      gap = child
    }
    times[gap] = lastTime
    timers[gap] = last
    return first
  }
}

function lastFirst<T>(a: RecentTimer<T>, b: RecentTimer<T>): number {
  if (a.group !== b.group) return b.group - a.group
  if (a.key < b.key) return 1
  return a.key === b.key ? b.arrival - a.arrival : -1
}

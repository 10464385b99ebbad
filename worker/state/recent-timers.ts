export interface RecentTimer<T> {
  readonly key: string
  readonly item: T | undefined
  readonly heapBytes: number
  /** Rises with each timer that is added. */
  readonly arrival: number
}

/** The timers that are only in memory, as a binary heap in order of time, key and arrival. It may hold one several times. */
export class RecentTimers<T> {
  /** Apart from the timers, so that most comparisons read only this array. */
  readonly #times: number[] = []
  readonly #timers: RecentTimer<T>[] = []
  #arrivals = 0

  get size(): number {
    return this.#times.length
  }

  /** Infinity when there is none. */
  get firstTime(): number {
    return this.#times.length > 0 ? this.#times[0] : Infinity
  }

  get firstKey(): string {
    return this.#timers[0].key
  }

  add(key: string, time: number, item: T | undefined, heapBytes: number): void {
    this.#arrivals++
    this.#siftUp(this.#times.length, time, { key, item, heapBytes, arrival: this.#arrivals })
  }

  takeFirst(): RecentTimer<T> {
    const times = this.#times
    const timers = this.#timers
    const first = timers[0]
    const lastTime = times.pop()!
    const last = timers.pop()!
    if (times.length === 0) return first
    // The gap sinks to a leaf, near which the last timer mostly belongs. That takes half the comparisons of sinking the timer.
    let gap = 0
    for (let child = 1; child < times.length; child = 2 * gap + 1) {
      if (child + 1 < times.length && this.#isBefore(times[child + 1], timers[child + 1], child)) child++
      times[gap] = times[child]
      timers[gap] = timers[child]
      gap = child
    }
    this.#siftUp(gap, lastTime, last)
    return first
  }

  #siftUp(gap: number, time: number, timer: RecentTimer<T>): void {
    const times = this.#times
    const timers = this.#timers
    for (let parent = (gap - 1) >> 1; gap > 0 && this.#isBefore(time, timer, parent); parent = (gap - 1) >> 1) {
      times[gap] = times[parent]
      timers[gap] = timers[parent]
      gap = parent
    }
    times[gap] = time
    timers[gap] = timer
  }

  #isBefore(time: number, timer: RecentTimer<T>, index: number): boolean {
    if (time !== this.#times[index]) return time < this.#times[index]
    const other = this.#timers[index]
    const groups = timer.key.charCodeAt(0) - other.key.charCodeAt(0)
    if (groups !== 0) return groups < 0
    return timer.key === other.key ? timer.arrival < other.arrival : timer.key < other.key
  }
}

const LEAST_CAPACITY = 16

/**
 * A binary heap of values by their times. It moves only numbers in typed arrays, since each move of an object in a
 * long-lived array would have to be reported to the garbage collector.
 */
export class TimeHeap<T> {
  size = 0
  #times = new Float64Array(LEAST_CAPACITY)
  /** Where the value of each time is in `#values`. From `size` on, it holds the places that are free. */
  #places = Int32Array.from({ length: LEAST_CAPACITY }, (_, place) => place)
  readonly #values: (T | undefined)[] = []

  /** Infinity when it is empty. */
  get firstTime(): number {
    return this.size > 0 ? this.#times[0] : Infinity
  }

  add(time: number, value: T): void {
    if (this.size === this.#times.length) this.#grow()
    const times = this.#times
    const places = this.#places
    let gap = this.size
    const place = places[gap]
    for (let parent = (gap - 1) >> 1; gap > 0 && time < times[parent]; parent = (gap - 1) >> 1) {
      times[gap] = times[parent]
      places[gap] = places[parent]
      gap = parent
    }
    times[gap] = time
    places[gap] = place
    this.#values[place] = value
    this.size++
  }

  takeFirst(): T {
    const times = this.#times
    const places = this.#places
    const first = places[0]
    this.size--
    const { size } = this
    const lastTime = times[size]
    let gap = 0
    for (let child = 1; child < size; child = 2 * gap + 1) {
      if (child + 1 < size && times[child + 1] < times[child]) child++
      if (times[child] >= lastTime) break
      times[gap] = times[child]
      places[gap] = places[child]
      gap = child
    }
    times[gap] = lastTime
    places[gap] = places[size]
    places[size] = first
    const value = this.#values[first]!
    this.#values[first] = undefined
    return value
  }

  #grow(): void {
    const times = new Float64Array(2 * this.size)
    const places = new Int32Array(2 * this.size)
    times.set(this.#times)
    places.set(this.#places)
    for (let place = this.size; place < places.length; place++) places[place] = place
    this.#times = times
    this.#places = places
  }
}

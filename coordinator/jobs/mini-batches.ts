/** While input keeps coming, a mini-batch lasts at least this long, since aligning its end costs some throughput. */
const SHORTEST_MS = 50

/** Ends a run's mini-batches when operators ask for it. A run that is idle, or that has no such operator, pays nothing. */
export class MiniBatches {
  readonly #end: () => void
  #endedAt = -Infinity
  #timer?: NodeJS.Timeout

  constructor(end: () => void) {
    this.#end = end
  }

  /** Requests that come before the next end share it. */
  request(): void {
    if (this.#timer) return
    const delay = Math.max(0, this.#endedAt + SHORTEST_MS - performance.now())
    this.#timer = setTimeout(() => {
      this.#timer = undefined
      this.#endedAt = performance.now()
      this.#end()
    }, delay)
  }

  close(): void {
    clearTimeout(this.#timer)
  }
}

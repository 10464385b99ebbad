/** The time that a task has spent waiting for room downstream. */
export class BackPressure {
  #total = 0
  #since?: number

  get total(): number {
    return this.#total + (this.#since === undefined ? 0 : performance.now() - this.#since)
  }

  async during(wait: Promise<void>): Promise<void> {
    this.#since = performance.now()
    try {
      await wait
    } finally {
      this.#total = this.total
      this.#since = undefined
    }
  }
}
